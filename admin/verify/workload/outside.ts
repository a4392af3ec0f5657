/** The outside transactions at one database: what an application would run there directly. */
import type { Clock } from '../../../host/clock.js';
import { hasCode, inContext } from '../../../values/errors.js';
import type { Outcome } from '../checker/history.js';
import type { Isolation, OutsideLevel } from '../scratch/levels.js';
import { MissingRow } from '../scratch/lists.js';
import type { Session } from '../scratch/session.js';
import type { Dice } from './random.js';
import type { HotKeys } from './hot-keys.js';
import { sometimesPause } from './pause.js';
import type { Recorder, Recording } from './recorder.js';
import { drawActions, type Action } from './shapes.js';
import type { Turn, Turns } from './permits.js';

export interface OutsideClient {
  readonly database: string;
  readonly session: Session;
  readonly keys: HotKeys;
  readonly turns: Turns;
  readonly dice: Dice;
  readonly recorder: Recorder;
  readonly clock: Clock;
  readonly onCommit: () => void;
  /** SERIALIZABLE if there is none. */
  readonly level?: OutsideLevel;
  /** Whether the checker is to leave its transactions out of the serial order. */
  readonly isWeak?: boolean;
}

interface Access {
  readonly action: Action;
  readonly key: number;
}

/** In SQLite, a transaction that pauses holds up all the others. */
const longestPauseMs = 4;

export async function runOutsideClient(client: OutsideClient): Promise<void> {
  for (let turn = await client.turns.next(); turn; turn = await client.turns.next()) {
    const recording = client.recorder.beginOutside(client.isWeak);
    recording.outcome = await runTransaction(client, recording, turn).catch((error: unknown) => {
      throw inContext(`an outside transaction at ${client.database}`, error);
    });
    if (recording.outcome === 'committed') client.onCommit();
  }
}

async function runTransaction(
  client: OutsideClient,
  recording: Recording,
  turn: Turn,
): Promise<Outcome> {
  let hasAskedToCommit = false;
  try {
    await runOperations(client, recording, turn);
    hasAskedToCommit = true;
    await client.session.commit();
    return 'committed';
  } catch (error) {
    await client.session.rollback();
    if (hasCode(error, 'conflict', 'lock-timeout')) return 'aborted';
    if (hasCode(error, 'unreachable', 'outcome-unknown')) {
      return hasAskedToCommit ? 'unknown' : 'aborted';
    }
    if (!(error instanceof MissingRow)) throw error;
    await requireRow(client.session, error.key);
    return 'aborted';
  }
}

/** A rewrite hides rows only from older snapshots. One that a new statement misses is really gone. */
async function requireRow(session: Session, key: number): Promise<void> {
  await session.lists.read(key).catch(async (error: unknown) => {
    if (!hasCode(error, 'conflict', 'lock-timeout', 'unreachable')) throw error;
    await session.rollback();
  });
}

async function runOperations(
  client: OutsideClient,
  recording: Recording,
  turn: Turn,
): Promise<void> {
  const { database, session, dice, clock } = client;
  const planned = plan(client, turn);
  // PostgreSQL treats a transaction that is declared read-only differently, so there are both.
  const readOnly = planned.every(({ action }) => action === 'read') && dice.below(2) === 0;
  if (turn.key === undefined) await sometimesPause(dice, clock, longestPauseMs);
  await session.begin(readOnly, drawIsolation(client));
  for (const { action, key } of planned) {
    await recording[action](session.lists, database, key);
    if (action === 'read') await sometimesPause(dice, clock, longestPauseMs);
  }
}

/** Replacing a row that a global transaction has just read can hide its conflict with the next writer. */
function plan({ keys, dice }: OutsideClient, { key }: Turn): Access[] {
  if (key !== undefined) return [{ action: 'append', key }];
  const accesses = drawActions(dice).map((action) => ({ action, key: keys.draw(dice, action) }));
  // PostgreSQL leaves a deadlock of two outside transactions for a second, with all others behind it.
  return accesses.sort((one, other) => one.key - other.key);
}

function drawIsolation({ level = 'serializable', dice }: OutsideClient): Isolation {
  return level === 'mixed' ? dice.pick(['read-committed', 'repeatable-read'] as const) : level;
}
