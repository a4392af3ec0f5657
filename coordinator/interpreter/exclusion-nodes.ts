/** A run's side of exclusions: holding its own, and meeting those of others. */
import { unlessAborted } from '../../host/clock.js';
import { evaluate } from '../../tasl-lang/evaluate.js';
import type { CallNode, ExcludeNode, ReleaseNode } from '../../tasl-lang/plan.js';
import { toJsonForm } from '../../values/convert.js';
import { MongrelError } from '../../values/errors.js';
import type { Json, JsonObject } from '../../values/types.js';
import { sharesDeadOf } from '../cluster/members.js';
import type { RetryState } from '../commit/retry-state.js';
import { linkTo } from '../agents/link.js';
import { comparable, type StepUse } from '../runs/exclusions.js';
import { once, type Flow, type Frame } from './frame.js';
import { isUnder } from '../runs/journal.js';
import type { Run } from '../runs/run.js';

export async function runExclude(frame: Frame, node: ExcludeNode, path: string): Promise<Flow> {
  const { run, variables } = frame;
  const { database, step, argsType } = node;
  const form = toJsonForm(argsType, evaluate(node.args, variables.values));
  const exclusion = { database, step, args: comparable(argsType, form) as JsonObject };
  const { sequence } = await once(frame, 'excluded', path, () => ({ exclusion }));
  variables.set(node.handle, sequence);
  await run.publishExclusions();
  // From now on no matching call starts. Those that had started must not land inside the block.
  const { exclusions, peers } = run.context;
  await run.busyWith(() =>
    Promise.all([
      exclusions.callsEnded(run.id, exclusion, frame.cancelled),
      unlessAborted(peers.tellAll('exclusions', { run: run.id, exclusion }), frame.cancelled),
    ]),
  );
  const isInsideAlready = run.journal.withDependents([sequence]).length > 1;
  if (!isInsideAlready) await awaitCallsOfTheDead(frame, node);
  return undefined;
}

/** A coordinator that has died cannot say which calls it had under way, and they may yet commit. */
async function awaitCallsOfTheDead({ run, cancelled }: Frame, node: ExcludeNode): Promise<void> {
  const link = linkTo(run.context, node.database);
  const { view } = run.context.members;
  if (sharesDeadOf(link.sweptUnder, view)) return;
  const requireSwept = async (): Promise<void> => {
    await link.attach();
    if (sharesDeadOf(link.sweptUnder, view)) return;
    throw new MongrelError('conflict', 'calls of an earlier coordinator may still be under way');
  };
  await run.doing('running', `exclude ${node.database}.${node.step}`, (retryState) =>
    retryState.retryUntilDone(requireSwept, cancelled),
  );
}

export async function runRelease(frame: Frame, node: ReleaseNode, path: string): Promise<Flow> {
  await release(frame, path, [frame.variables.values.get(node.handle) as number]);
  return undefined;
}

/** For a nested interaction, which may have returned from inside a block. */
export async function releaseUnder(frame: Frame, path: string): Promise<void> {
  const { journal } = frame.run;
  const held = journal.unreleased().filter((entry) => isUnder(entry, path));
  if (held.length === 0 && journal.at('released', path) === undefined) return;
  await release(
    frame,
    path,
    held.map(({ sequence }) => sequence),
  );
}

async function release(frame: Frame, path: string, releases: readonly number[]): Promise<void> {
  await once(frame, 'released', path, () => ({ releases }));
  await frame.run.publishExclusions();
}

/** Ends an attempt that has come to a step which another run excludes. */
export class Excluded extends Error {
  readonly participant: StepUse;

  constructor(participant: StepUse, holder: string) {
    super(`${participant.database}.${participant.step} is excluded by run ${holder}`);
    this.participant = participant;
  }
}

/** Throws if the call is excluded. Otherwise it counts as under way, until the result is called. */
export function claimCall(
  run: Run,
  { database, step, signature }: CallNode,
  args: Json,
): () => void {
  const { exclusions } = run.context;
  const participant = { run: run.id, database, step, type: signature.args, args };
  const [holder] = exclusions.holdersAgainst(participant);
  if (holder === undefined) return exclusions.beginCall(participant);
  const excluded = new Excluded(participant, holder);
  const queues = run.stored.onConflict === 'queue' || isPastPivot(run);
  throw queues ? excluded : new MongrelError('refused', excluded.message);
}

export async function queueBehind(
  { run, cancelled }: Frame,
  excluded: Excluded,
  retryState: RetryState,
): Promise<void> {
  retryState.queued = true;
  retryState.cause = excluded.message;
  run.changed();
  try {
    await run.context.exclusions.queue(
      excluded.participant,
      isPastPivot(run) ? 0 : run.stored.startedAtMs,
      cancelled,
    );
  } finally {
    retryState.queued = false;
  }
}

/** It can no longer fail, so it queues whatever it chose, and counts as the oldest in a deadlock. */
function isPastPivot({ journal }: Run): boolean {
  return journal.pivotUnder('') !== undefined;
}
