/** Runs, in words. */
import type { Run, RunEvent } from '../../client/types.js';
import type { JsonObject } from '../../values/types.js';
import { printResult } from './output.js';
import { commandLine } from '../../values/shell.js';

export function hasStopped({ status }: Run): boolean {
  return status === 'committed' || status === 'aborted' || status === 'attention';
}

export function printRun({ id, status, result, reason }: Run): void {
  const run = { id, status, result, reason };
  printResult(run, describeRun(run));
}

export function describeRun(run: Run): string[] {
  const result = run.result === null ? [] : [`result: ${JSON.stringify(run.result)}`];
  return [`run ${run.id} ${describeState(run)}`, ...result, ...describeNextSteps(run)];
}

export function describeState({ status, reason }: Run): string {
  const state = status === 'attention' ? 'needs attention' : status;
  if (reason === null) return state;
  return status === 'waiting' && reason.startsWith('waiting ') ? reason : `${state}: ${reason}`;
}

const awaitedSignal = /(?<=(?:^|; )waiting for the signal )[^\s,;]+/g;

/** The commands that a run cannot go on without. */
export function describeNextSteps({ id, status, reason }: Run): string[] {
  if (status === 'paused') return [`to go on: ${commandLine('resume', id)}`];
  if (status === 'attention') {
    return [
      `mend the cause, then: ${commandLine('retry', id)}`,
      `or settle it by hand: ${commandLine('resolve', id)} done|committed|aborted`,
    ];
  }
  const signals = new Set(status === 'waiting' ? reason?.match(awaitedSignal) : []);
  return [...signals].map((name) => `to send it: ${commandLine('signal', id, name)} [VALUE]`);
}

const kindWidth = 'compensating'.length;

export function describeEvent({ kind, transaction, attempts, cause, steps }: RunEvent): string {
  const databases = [...new Set(steps.map(({ database }) => database))];
  const remarks = attempts > 1 ? [...databases, `attempt ${attempts}`] : databases;
  const aside = remarks.length === 0 ? '' : ` (${remarks.join(', ')})`;
  const subject = transaction === null ? [] : [`${transaction}${aside}`];
  const explanation =
    cause === null ? [] : [kind === 'waiting' ? cause.replace(/^waiting /, '') : cause];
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

/** A run reads for its watches whenever it wakes, which is news only if the reading fails. */
export function isRoutine({ kind, transaction, cause }: RunEvent): boolean {
  return kind === 'running' && cause === null && transaction?.startsWith('reading ') === true;
}
