/** One run's side of exclusions: taking and releasing its own, and being blocked by other runs'. */
import { unlessAborted } from '../../host/clock.js';
import { evaluate } from '../../tasl-lang/evaluate.js';
import type { CallNode, ExcludeNode, ReleaseNode } from '../../tasl-lang/plan.js';
import { toJsonForm } from '../../values/convert.js';
import { MongrelError } from '../../values/errors.js';
import type { Json, JsonObject } from '../../values/types.js';
import { includesDeadOf } from '../cluster/members.js';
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
  // No matching call can start now. Wait for those under way, or they could commit inside the
  // block.
  const { exclusions, peers } = run.context;
  await run.busyWith(() =>
    Promise.all([
      exclusions.callsEnded(run.id, exclusion, frame.cancelled),
      unlessAborted(peers.tellAll('exclusions', { run: run.id, exclusion }), frame.cancelled),
    ]),
  );
  const isInsideAlready = run.journal.withDependents([sequence]).length > 1;
  if (!isInsideAlready) await awaitCallsOfDeadCoordinators(frame, node);
  return undefined;
}

/**
 * A dead coordinator cannot say which calls it had under way, and they may yet commit. So this
 * waits until the database has been swept with that coordinator known to be dead.
 */
async function awaitCallsOfDeadCoordinators(
  { run, cancelled }: Frame,
  node: ExcludeNode,
): Promise<void> {
  const link = linkTo(run.context, node.database);
  const { view } = run.context.members;
  if (includesDeadOf(link.sweptUnder, view)) return;
  const requireSwept = async (): Promise<void> => {
    await link.attach();
    if (includesDeadOf(link.sweptUnder, view)) return;
    throw new MongrelError('conflict', 'calls of an earlier coordinator may still be under way');
  };
  await run.withRetryState('running', `exclude ${node.database}.${node.step}`, (retryState) =>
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
  readonly use: StepUse;

  constructor(use: StepUse, holder: string) {
    super(`${use.database}.${use.step} is excluded by run ${holder}`);
    this.use = use;
  }
}

/**
 * Throws if the call is excluded. Otherwise it is under way until the returned function is called.
 */
export function claimCall(
  run: Run,
  { database, step, signature }: CallNode,
  args: Json,
): () => void {
  const { exclusions } = run.context;
  const use = { run: run.id, database, step, type: signature.args, args };
  const [holder] = exclusions.holdersAgainst(use);
  if (holder === undefined) return exclusions.beginCall(use);
  const excluded = new Excluded(use, holder);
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
      excluded.use,
      isPastPivot(run) ? 0 : run.stored.startedAtMs,
      cancelled,
    );
  } finally {
    retryState.queued = false;
  }
}

/**
 * A run past its pivot must not fail. So it queues even if it asked to be refused, and is treated
 * as the oldest in a deadlock.
 */
function isPastPivot({ journal }: Run): boolean {
  return journal.pivotUnder('') !== undefined;
}
