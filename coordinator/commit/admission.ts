import type { Leave } from '../../host/admission-queue.js';
import type { Signal } from '../../host/cancellation.js';
import { invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Attachment } from '../agents/link.js';
import { linkTo, type Context } from '../runs/context.js';
import { chooseRoles, type Use } from './protocol.js';

export type Setback = 'conflict' | 'lock-timeout';

export interface AdmissionRequest {
  /** Every database that it may use. */
  readonly uses: readonly Use[];
  readonly age: number;
  /** Where it keeps other global transactions out, as one does that has lost too often. */
  readonly aloneAt: readonly string[];
  /** How its last try ended, if that is likely to happen again. */
  readonly setback: Setback | undefined;
}

export interface Admission {
  readonly attachments: ReadonlyMap<string, Attachment>;
  readonly exclusive: readonly string[];
  readonly leaveGates: readonly Leave[];
}

/**
 * Takes a slot at every database before the first step. All take them in one order, so these waits
 * cannot deadlock; the scarcest comes first, so that its queue does not sit on the others' slots.
 */
export async function admit(
  context: Context,
  options: AdmissionRequest,
  signal: Signal,
): Promise<Admission> {
  const { uses, age, aloneAt, setback } = options;
  const links = uses.map((use) => linkTo(context, use.database));
  const attached = links.flatMap(({ attachment }) => attachment ?? []);
  const ordered =
    attached.length === links.length
      ? attached
      : await Promise.all(links.map((link) => link.attach()));
  ordered.sort(
    (a, b) => a.slots.capacity - b.slots.capacity || (a.link.database < b.link.database ? -1 : 1),
  );
  const attachments = new Map(ordered.map((attachment) => [attachment.link.database, attachment]));
  const { early } = chooseRoles(uses, (database) => attachmentOf(attachments, database));
  const exclusive = [...aloneAt, ...early];
  const leaveGates: Leave[] = [];
  try {
    for (const attachment of setback === undefined ? [] : ordered) {
      leaveGates.push(await enterLane(context, attachment, options, signal));
    }
    for (const { link, slots } of ordered) {
      leaveGates.push(
        await slots.enter({ age, exclusive: exclusive.includes(link.database) }, signal),
      );
    }
  } catch (error) {
    for (const leave of leaveGates) leave();
    throw error;
  }
  return { attachments, exclusive, leaveGates };
}

/**
 * Retries go a few at a time. After a lock timeout that leaves the pool to others. After a conflict
 * it thins out the rivals for a hot row, of whom only one can win. That is worth no long wait, so
 * there a try that is slow to end gives up its place and goes on.
 */
async function enterLane(
  { ledger, host }: Context,
  { link, contestedLane }: Attachment,
  { age, setback }: AdmissionRequest,
  signal: Signal,
): Promise<Leave> {
  if (setback === 'lock-timeout') {
    return link.slowLane.enter({ age: ledger.nextStamp(), exclusive: false }, signal);
  }
  const leave = await contestedLane.enter({ age, exclusive: false }, signal);
  const cancel = host.clock.after(limits.contestedTurnMs, leave);
  return () => {
    cancel();
    leave();
  };
}

export function attachmentOf(
  attachments: ReadonlyMap<string, Attachment>,
  database: string,
): Attachment {
  const attachment = attachments.get(database);
  invariant(attachment !== undefined, 'an attempt uses only the databases that it named');
  return attachment;
}
