/** Runs, in words. */
import type { Run, RunEvent } from '../../client/types.js';
import type { JsonObject } from '../../values/types.js';
import { describeWaits } from '../../values/waits.js';
import { printResult } from './output.js';
import { commandLine } from '../../values/shell.js';

export function printRun(run: Run): void {
  const { id, status, result, reason } = run;
  printResult({ id, status, result, reason }, describeRun(run));
}

export function describeRun(run: Run): string[] {
  const result = run.result === null ? [] : [`result: ${JSON.stringify(run.result)}`];
  return [`run ${run.id} ${describeState(run)}`, ...result, ...describeNextSteps(run)];
}

export function describeState({ status, reason, waits = [] }: Run): string {
  const state = status === 'attention' ? 'needs attention' : status;
  if (reason === null) return state;
  const [first] = status === 'waiting' ? waits : [];
  // "waiting for the signal go", but "waiting: sleeping, until ...".
  if (first === undefined || first.kind === 'sleep') return `${state}: ${reason}`;
  return `${state} ${describeWaits(waits, { hasLabel: true })}`;
}

/** The commands that a run cannot go on without. */
export function describeNextSteps({ id, status, waits = [] }: Run): string[] {
  if (status === 'paused') return [`to go on: ${commandLine('resume', id)}`];
  if (status === 'attention') {
    return [
      `fix the cause, then: ${commandLine('retry', id)}`,
      `or settle it by hand: ${commandLine('resolve', id)} done|committed|aborted`,
    ];
  }
  if (status !== 'waiting') return [];
  const signals = new Set(
    waits.filter(({ kind }) => kind === 'signal').map(({ subject }) => subject),
  );
  return [...signals].map((name) => `to send it: ${commandLine('signal', id, name)} [VALUE]`);
}

const kindWidth = 'compensating'.length;

export function describeEvent(event: RunEvent): string {
  const { kind, transaction, attempts, cause, steps, waits } = event;
  const databases = [...new Set(steps.map(({ database }) => database))];
  const details = attempts > 1 ? [...databases, `attempt ${attempts}`] : databases;
  const aside = details.length === 0 ? '' : ` (${details.join(', ')})`;
  const subject = transaction === null ? [] : [`${transaction}${aside}`];
  const why = waits === undefined ? cause : describeWaits(waits, { hasLabel: true });
  const explanation = why === null ? [] : [why];
  return `${kind.padEnd(kindWidth)} ${[...subject, ...explanation].join(': ')}`.trimEnd();
}

/** `east.withdraw(account: 1, amount: "9.50") -> {"balance":"90.50"}` */
export function describeSteps({ steps }: RunEvent): string[] {
  return steps.map(({ database, step, args, result }) => {
    const call = describeCall(`${database}.${step}`, args);
    return result === null ? call : `${call} -> ${JSON.stringify(result)}`;
  });
}

export function describeCall(name: string, args: JsonObject): string {
  const given = Object.entries(args).map(([key, value]) => `${key}: ${JSON.stringify(value)}`);
  return `${name}(${given.join(', ')})`;
}

export function isUnderWay({ kind }: RunEvent): boolean {
  return kind === 'running' || kind === 'compensating' || kind === 'waiting';
}

/** A run reads its watches' conditions whenever it wakes. That is worth showing only if it fails. */
export function isRoutine({ isReading, cause }: RunEvent): boolean {
  return isReading === true && cause === null;
}
