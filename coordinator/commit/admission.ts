/** Admission: an attempt waits for a slot at each of its databases while it still holds no locks. */
import type { Release } from '../../host/admission-queue.js';
import type { CancelToken } from '../../host/cancellation.js';
import { invariant } from '../../values/errors.js';
import { linkTo, type AgentSession } from '../agents/link.js';
import type { RetryReason } from '../agents/retry-limiter.js';
import type { CommitContext } from './context.js';
import { chooseRoles, type Participant } from './roles.js';

export interface AdmissionRequest {
  /** Every database that it may use. */
  readonly participants: readonly Participant[];
  readonly age: number;
  /** The databases where it runs alone among global transactions, after losing too many conflicts. */
  readonly aloneAt: readonly string[];
  /** Set if it follows an attempt that lost a conflict or met the lock timeout. */
  readonly retryReason: RetryReason | undefined;
}

export interface Admission {
  readonly sessions: ReadonlyMap<string, AgentSession>;
  /** The databases that it has to itself. */
  readonly exclusive: readonly string[];
  readonly releases: readonly Release[];
}

/**
 * Takes a slot at every database before the first step. All attempts take them in one order, so these
 * waits cannot deadlock. The smallest pool comes first, so that those who queue for it hold no other slot.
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
    if (retryReason !== undefined) {
      for (const { retryLimiters } of ordered) {
        releases.push(await retryLimiters[retryReason].enter(age, signal));
      }
    }
    for (const { link, slots } of ordered) {
      releases.push(
        await slots.enter({ age, exclusive: exclusive.includes(link.database) }, signal),
      );
    }
  } catch (error) {
    for (const release of releases) release();
    throw error;
  }
  return { sessions, exclusive, releases };
}

export function sessionOf(
  sessions: ReadonlyMap<string, AgentSession>,
  database: string,
): AgentSession {
  const session = sessions.get(database);
  invariant(session !== undefined, 'an attempt uses only the databases that it named');
  return session;
}
