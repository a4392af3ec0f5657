/** Sleeping, and waiting for a signal or a condition. A deadline is stored once, and outlives restarts. */
import { evaluate } from '../../tasl-lang/evaluate.js';
import type { Deadline, SignalNode, SleepNode, UntilNode } from '../../tasl-lang/plan.js';
import { fromJsonForm } from '../../values/convert.js';
import type { Timestamp } from '../../values/time.js';
import { ownField } from '../../values/types.js';
import { describeWaits } from '../../values/waits.js';
import type { EntryOf } from '../state/entries.js';
import type { NodeWait } from '../state/store.js';
import { readCondition } from './conditions.js';
import { Failure } from './failure.js';
import { once, type Flow, type Frame } from './frame.js';
import { bindResult } from './variables.js';

/** The last moment that a Date can show with a year of four digits. */
const lastMs = Date.parse('9999-12-31T23:59:59Z');

async function deadlineOf(
  frame: Frame,
  deadline: Deadline | undefined,
  path: string,
): Promise<number | undefined> {
  if (deadline === undefined) return undefined;
  const entry = await once(frame, 'deadline', path, () => {
    const value = evaluate(deadline.value, frame.variables.values);
    const nowMs = frame.run.context.host.clock.now();
    const atMs =
      deadline.kind === 'after'
        ? nowMs + (value as number)
        : (value as Timestamp).toDate().getTime();
    return { deadlineMs: Math.min(Math.max(atMs, nowMs), lastMs) };
  });
  return entry.deadlineMs;
}

function hasPassed({ run }: Frame, deadlineMs: number | undefined): boolean {
  return deadlineMs !== undefined && run.context.host.clock.now() >= deadlineMs;
}

function shownWait(
  kind: NodeWait['kind'],
  subject: string,
  path: string,
  deadlineMs: number | undefined,
): NodeWait {
  const deadline = deadlineMs === undefined ? null : new Date(deadlineMs).toISOString();
  return { kind, subject, deadline, path };
}

function timedOut(wait: NodeWait): Failure {
  const reason = `timed out ${describeWaits([{ ...wait, deadline: null }])}`;
  return new Failure(reason, undefined, wait.path);
}

export async function runSleep(frame: Frame, node: SleepNode, path: string): Promise<Flow> {
  const { run, cancelled } = frame;
  const deadlineMs = await deadlineOf(frame, node.until, path);
  const shown = shownWait('sleep', '', path, deadlineMs);
  while (run.journal.at('passed', path) === undefined && !hasPassed(frame, deadlineMs)) {
    await run.waiting.wait({ shown, deadlineMs }, cancelled);
  }
  await once(frame, 'passed', path, () => ({ value: null }));
  return undefined;
}

export async function runSignal(frame: Frame, node: SignalNode, path: string): Promise<Flow> {
  const { run, variables, cancelled } = frame;
  const deadlineMs = await deadlineOf(frame, node.timeout, path);
  const shown = shownWait('signal', node.name, path, deadlineMs);
  // The deadline applies to when the signal was sent, however late the run gets to read it.
  const oldest = (): EntryOf<'signal'> | undefined => {
    for (const signal of run.journal.untakenSignals(node.name)) {
      if (signal.atMs <= (deadlineMs ?? Infinity)) return signal;
    }
    return undefined;
  };
  while (run.journal.at('passed', path) === undefined && oldest() === undefined) {
    if (hasPassed(frame, deadlineMs)) throw timedOut(shown);
    await run.waiting.wait({ shown, deadlineMs }, cancelled);
  }
  const { value } = await once(frame, 'passed', path, () => {
    const signal = oldest();
    return { value: signal?.value ?? null, signal: signal?.sequence };
  });
  const type = ownField(run.plan.signals ?? {}, node.name);
  if (node.variable !== undefined && type)
    variables.set(node.variable, fromJsonForm(type, value, node.name));
  return undefined;
}

export async function runUntil(frame: Frame, node: UntilNode, path: string): Promise<Flow> {
  const { run, variables, cancelled } = frame;
  const deadlineMs = await deadlineOf(frame, node.timeout, path);
  const shown = shownWait('until', node.text, path, deadlineMs);
  while (run.journal.at('passed', path) === undefined) {
    const reading = await readCondition(run, node, variables, cancelled);
    if (reading.holds && 'value' in reading) {
      await once(frame, 'passed', path, () => ({ value: reading.value }));
    } else if (hasPassed(frame, deadlineMs)) {
      throw timedOut(shown);
    } else {
      const { subscription } = reading;
      await run.waiting.wait({ shown, deadlineMs, subscription }, cancelled);
    }
  }
  bindResult(
    variables,
    node.query,
    (await once(frame, 'passed', path, () => ({ value: null }))).value,
  );
  return undefined;
}
