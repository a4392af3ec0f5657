/** The records of an agent's log. They are stored as JSON: docs/internals/storage-formats.md describes them. */
import type { LogRecord, Lsn } from '../../logger/wal.js';
import type { StepCall } from '../../step-libraries/invoke.js';
import { MongrelError } from '../../values/errors.js';
import { isPlainObject } from '../../values/json.js';
import type { Outcome } from '../../engines/engine.js';

export const recordsVersion = 1;

/** Whose log this is. Written once the database names this log in return. */
export interface IdentityRecord {
  readonly type: 'identity';
  readonly version: number;
  readonly installation: string;
  readonly database: string;
}

/** How to undo one step of a branch. */
export interface UndoRecord extends StepCall {
  readonly type: 'undo';
  readonly branch: string;
  readonly previous: Lsn;
}

/** A compensation log record: `branch` has run one undo record, and `undoNext` is the next. */
export interface CompensationRecord {
  readonly type: 'compensation';
  readonly branch: string;
  readonly previous: Lsn;
  readonly undoNext: Lsn;
}

/** Closes a branch's chain. Forced before the branch may prepare or commit. */
export interface VoteRecord {
  readonly type: 'vote';
  readonly branch: string;
  readonly previous: Lsn;
  readonly run: string;
  /** Other global transactions stay out of the database until this branch is settled. */
  readonly interim: boolean;
  /** The branch that this one compensates. */
  readonly undoes?: string | undefined;
  /** Its marker stays for as long as its undo records do. Without this, it may have been pruned. */
  readonly keepsMarker?: true | undefined;
}

/** The branch's outcome in its database. Until this is durable, only its marker knows. */
export interface OutcomeRecord {
  readonly type: 'outcome';
  readonly branch: string;
  readonly outcome: Outcome;
}

/** The database agrees with the global outcome of an interim branch. */
export interface SettledRecord {
  readonly type: 'settled';
  readonly branch: string;
}

/** No branch has voted with a higher stamp. Kept only for coordinators that share their store. */
export interface CeilingRecord {
  readonly type: 'ceiling';
  readonly stamp: number;
}

/** The run has ended, and the records of these branches are dead. */
export interface EndRecord {
  readonly type: 'end';
  readonly run: string;
  readonly branches: readonly string[];
}

/** A restart may begin here: whatever was live at this point is logged again after it. */
export interface CheckpointRecord {
  readonly type: 'checkpoint';
  readonly branches: number;
}

/** All that is known of a live branch. It closes a fresh copy of the branch's undo chain. */
export interface CarriedRecord extends Omit<VoteRecord, 'type'> {
  readonly type: 'carried';
  readonly outcome?: Outcome | undefined;
}

export type AgentRecord =
  | IdentityRecord
  | UndoRecord
  | CompensationRecord
  | VoteRecord
  | OutcomeRecord
  | SettledRecord
  | CeilingRecord
  | EndRecord
  | CheckpointRecord
  | CarriedRecord;

const knownTypes: Record<AgentRecord['type'], true> = {
  identity: true,
  undo: true,
  compensation: true,
  vote: true,
  outcome: true,
  settled: true,
  ceiling: true,
  end: true,
  checkpoint: true,
  carried: true,
};

export function encodeRecord(record: AgentRecord): Uint8Array {
  return Buffer.from(JSON.stringify(record));
}

const utf8 = new TextDecoder();

/** The frame has passed its checksum, so what cannot be read here was written by something else. */
export function decodeRecord({ lsn, payload }: LogRecord): AgentRecord {
  const record = parseQuietly(utf8.decode(payload));
  if (!isAgentRecord(record)) throw foreign(`the record at LSN ${lsn} is not one of an agent's`);
  if (record.type === 'identity' && record.version !== recordsVersion) {
    const found = `the agent's log has record format ${record.version}`;
    throw foreign(`${found}, and this release reads ${recordsVersion}`);
  }
  return record;
}

function parseQuietly(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function isAgentRecord(value: unknown): value is AgentRecord {
  return isPlainObject(value) && Object.hasOwn(knownTypes, String(value['type']));
}

function foreign(cause: string): MongrelError {
  return new MongrelError('mismatch', cause, {
    hint: "check that the folder holds an agent's log, and use the release that wrote it",
  });
}
