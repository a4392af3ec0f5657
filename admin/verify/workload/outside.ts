/** The outside transactions at one database: what an application would run there directly. */
import {
  MissingRow,
  type Isolation,
  type OutsideSession,
} from '../../../engines/shared/scratch.js';
import type { Clock } from '../../../host/clock.js';
import { hasCode, inContext } from '../../../values/errors.js';
import type { Outcome } from '../checker/history.js';
import type { OutsideLevel } from '../scratch/levels.js';
import type { Random } from './random.js';
import type { HotKeys } from './hot-keys.js';
import { sometimesPause } from './pause.js';
import type { Recorder, Recording } from './recorder.js';
import { drawActions, type Action } from './shapes.js';
import type { Permit, Permits } from './permits.js';

export interface OutsideClient {
  readonly database: string;
  readonly session: OutsideSession;
  readonly keys: HotKeys;
  readonly permits: Permits;
  readonly random: Random;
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
  for (let permit = await client.permits.next(); permit; permit = await client.permits.next()) {
    const recording = client.recorder.beginOutside(client.isWeak);
    recording.outcome = await runTransaction(client, recording, permit).catch((error: unknown) => {
      throw inContext(`an outside transaction at ${client.database}`, error);
    });
    if (recording.outcome === 'committed') client.onCommit();
  }
}

async function runTransaction(
  client: OutsideClient,
  recording: Recording,
  permit: Permit,
): Promise<Outcome> {
  let hasAskedToCommit = false;
  try {
    await runOperations(client, recording, permit);
    hasAskedToCommit = true;
    await client.session.commit();
    return 'committed';
  } catch (error) {
    await client.session.rollback();
    if (hasCode(error, 'conflict', 'lock-timeout')) return 'aborted';
    if (hasCode(error, 'over-limit', 'unreachable', 'outcome-unknown')) {
      return hasAskedToCommit ? 'unknown' : 'aborted';
    }
    if (!(error instanceof MissingRow)) throw error;
    await requireRow(client.session, error.key);
    return 'aborted';
  }
}

/** A rewrite hides rows only from older snapshots. One that a new statement misses is really gone. */
async function requireRow(session: OutsideSession, key: number): Promise<void> {
  await session.lists.read(key).catch(async (error: unknown) => {
    if (!hasCode(error, 'conflict', 'lock-timeout', 'over-limit', 'unreachable')) throw error;
    await session.rollback();
  });
}

async function runOperations(
  client: OutsideClient,
  recording: Recording,
  permit: Permit,
): Promise<void> {
  const { database, session, random, clock } = client;
  const planned = plan(client, permit);
  // PostgreSQL treats a transaction that is declared read-only differently, so there are both.
  const readOnly = planned.every(({ action }) => action === 'read') && random.below(2) === 0;
  if (permit.key === undefined) await sometimesPause(random, clock, longestPauseMs);
  await session.begin(readOnly, drawIsolation(client));
  for (const { action, key } of planned) {
    await recording[action](session.lists, database, key);
    if (action === 'read') await sometimesPause(random, clock, longestPauseMs);
  }
}

/** Replacing a row that a global transaction has just read can hide its conflict with the next writer. */
function plan({ keys, random }: OutsideClient, { key }: Permit): Access[] {
  if (key !== undefined) return [{ action: 'append', key }];
  const accesses = drawActions(random).map((action) => ({
    action,
    key: keys.draw(random, action),
  }));
  // PostgreSQL leaves a deadlock of two outside transactions for a second, with all others behind it.
  return accesses.sort((one, other) => one.key - other.key);
}

function drawIsolation({ level = 'serializable', random }: OutsideClient): Isolation {
  return level === 'mixed' ? random.pick(['read-committed', 'repeatable-read'] as const) : level;
}
