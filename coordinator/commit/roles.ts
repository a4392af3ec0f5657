/** Chooses a transaction's commit protocol, from what its databases can do. */
import { MongrelError } from '../../values/errors.js';
import type { CommitProtocol } from '../../values/modes.js';
import type { Capabilities } from '../agents/link.js';

/** What a transaction may do at one database. */
export interface Participant {
  readonly database: string;
  readonly writes: boolean;
  /** A step that it may call there, which writes and has no undo. */
  readonly stepWithoutUndo?: string | undefined;
}

export interface Roles {
  readonly protocol: CommitProtocol;
  /** Its commit is the decision. Absent under two-phase commit. */
  readonly decider?: string | undefined;
  readonly prepared: readonly string[];
  /** They commit ahead of the decision, and keep other global transactions out until it. */
  readonly early: readonly string[];
}

/**
 * Leaving some of the participants out never turns the decider into an early branch. So what is chosen for
 * all that a transaction may call is safe for whichever calls it then makes.
 */
export function chooseRoles(
  participants: readonly Participant[],
  capabilitiesOf: (database: string) => Capabilities,
): Roles {
  const [only] = participants;
  if (participants.length <= 1) {
    return { protocol: 'one-phase', decider: only?.database, prepared: [], early: [] };
  }
  const prepared = participants.filter(
    (participant) => capabilitiesOf(participant.database).canPrepare,
  );
  const [decider, ...early] = participants
    .filter((participant) => !prepared.includes(participant))
    .sort(
      (a, b) =>
        priorityAsDecider(b, capabilitiesOf) - priorityAsDecider(a, capabilitiesOf) ||
        (a.database < b.database ? -1 : 1),
    );
  const withoutUndo = early.find((participant) => participant.stepWithoutUndo !== undefined);
  if (decider !== undefined && withoutUndo !== undefined)
    throw cannotBeAtomic(decider, withoutUndo);
  return {
    protocol: decider ? (early.length > 0 ? 'local-commit-first' : 'deciding-branch') : 'two-phase',
    decider: decider?.database,
    prepared: prepared.map((participant) => participant.database),
    early: early.map((participant) => participant.database),
  };
}

/**
 * An early branch needs undo, shows its writes too soon, and has its database to itself. So the
 * decider is the one without undo, else one that writes, else one that could be shared.
 */
function priorityAsDecider(
  participant: Participant,
  capabilitiesOf: (database: string) => Capabilities,
): number {
  if (participant.stepWithoutUndo !== undefined) return 4;
  return (
    (participant.writes ? 2 : 0) + (capabilitiesOf(participant.database).maxBranches > 1 ? 1 : 0)
  );
}

function cannotBeAtomic(...participants: Participant[]): MongrelError {
  const databases = participants.map((participant) => participant.database).join(' nor ');
  const steps = participants
    .map((participant) => `${participant.database}.${participant.stepWithoutUndo ?? ''}`)
    .join(' nor ');
  return new MongrelError(
    'mismatch',
    `neither ${databases} can prepare, and neither ${steps} has an undo`,
    {
      hint: 'give one of those steps an undo, or set max_prepared_transactions in PostgreSQL',
    },
  );
}
