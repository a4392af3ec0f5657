import type { Release } from '../../host/admission-queue.js';
import type { CancelToken } from '../../host/cancellation.js';
import { invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { AgentSession } from '../agents/link.js';
import { linkTo } from '../agents/link.js';
import type { CommitContext } from './context.js';
import { chooseRoles, type Participant } from './roles.js';

export type RetryReason = 'conflict' | 'lock-timeout';

export interface AdmissionRequest {
  /** Every database that it may use. */
  readonly participants: readonly Participant[];
  readonly age: number;
  /** Where it keeps other global transactions out, as one does that has lost too often. */
  readonly aloneAt: readonly string[];
  /** How its last try ended, if that is likely to happen again. */
  readonly retryReason: RetryReason | undefined;
}

export interface Admission {
  readonly sessions: ReadonlyMap<string, AgentSession>;
  readonly exclusive: readonly string[];
  readonly releases: readonly Release[];
}

/**
 * Takes a slot at every database before the first step. All take them in one order, so these waits
 * cannot deadlock; the scarcest comes first, so that its queue does not sit on the others' slots.
 */
export async function admit(
  context: CommitContext,
  options: AdmissionRequest,
  signal: CancelToken,
): Promise<Admission> {
  const { participants, age, aloneAt, retryReason } = options;
  const links = participants.map((participant) => linkTo(context, participant.database));
  const attached = links.flatMap(({ session }) => session ?? []);
  const ordered =
    attached.length === links.length
      ? attached
      : await Promise.all(links.map((link) => link.attach()));
  ordered.sort(
    (a, b) => a.slots.capacity - b.slots.capacity || (a.link.database < b.link.database ? -1 : 1),
  );
  const sessions = new Map(ordered.map((session) => [session.link.database, session]));
  const { early } = chooseRoles(participants, (database) => sessionOf(sessions, database));
  const exclusive = [...aloneAt, ...early];
  const releases: Release[] = [];
  try {
    for (const session of retryReason === undefined ? [] : ordered) {
      releases.push(await enterLane(context, session, options, signal));
    }
    for (const { link, slots } of ordered) {
      releases.push(
        await slots.enter({ age, exclusive: exclusive.includes(link.database) }, signal),
      );
    }
  } catch (error) {
    for (const leave of releases) leave();
    throw error;
  }
  return { sessions, exclusive, releases };
}

/**
 * Retries go a few at a time. After a lock timeout that leaves the pool to others. After a conflict
 * it thins out the rivals for a hot row, of whom only one can win. That is worth no long wait, so
 * there a try that is slow to end gives up its place and goes on.
 */
async function enterLane(
  { attemptTable, host }: CommitContext,
  { link, conflictRetries }: AgentSession,
  { age, retryReason }: AdmissionRequest,
  signal: CancelToken,
): Promise<Release> {
  if (retryReason === 'lock-timeout') {
    return link.lockTimeoutRetries.enter(
      { age: attemptTable.nextStamp(), exclusive: false },
      signal,
    );
  }
  const leave = await conflictRetries.enter({ age, exclusive: false }, signal);
  const cancel = host.clock.after(limits.contestedTurnMs, leave);
  return () => {
    cancel();
    leave();
  };
}

export function sessionOf(
  sessions: ReadonlyMap<string, AgentSession>,
  database: string,
): AgentSession {
  const session = sessions.get(database);
  invariant(session !== undefined, 'an attempt uses only the databases that it named');
  return session;
}
