/**
 * What an agent needs from a database. A new engine is one folder that implements this, and
 * passes the conformance suite.
 *
 * Every method rejects only with a MongrelError, chosen by the engine's error code:
 *
 *     conflict         lost a serialization conflict or a deadlock, or was fenced out
 *     lock-timeout     waited for a lock for longer than `lockTimeoutMs`
 *     over-limit       went over a limit of the server on time or memory; from a prepare or a
 *                      commit, it does not prove that nothing took effect
 *     unreachable      no connection, or it broke; or the database is read-only or out of space
 *     damaged          the database says that its stored data is corrupt
 *     outcome-unknown  the connection broke during a prepare or a commit
 *     failed           anything else; running it again would not help
 */
import type { Disk } from '../host/disk.js';
import type { Host } from '../host/host.js';
import type { OwnFiles } from '../host/own-files.js';
import type { EngineName, KeyAccess, SqlResult } from '../values/step-database.js';
import type { OutboxTable } from './shared/outbox.js';

export interface EngineOptions {
  /** A `sqlite:` or `native:` URL holds an absolute path. May hold a password: never shown or logged. */
  readonly url: string;
  readonly poolSize: number;
  readonly lockTimeoutMs: number;
  /** The sessions' time zone: `UTC`, which is the default, `server`, or a zone's name. */
  readonly timezone?: string | undefined;
  readonly host: Host;
  /** Where the native engine keeps its files, if not on the system's disk. */
  readonly disk?: Disk | undefined;
}

export interface EngineTraits {
  readonly name: EngineName;
  /** How the engine serializes, which decides what global order asks of its agent. */
  readonly family: 'locking' | 'graph' | 'timestamp';
  readonly canPrepare: boolean;
  /** How many branches may be open or prepared at once. The agent never begins more. */
  readonly maxBranches: number;
}

/**
 * Names a branch in markers and prepared transactions. Both parts are made of `[0-9a-z.-]`.
 * `owner` (16 characters) is the id of the agent's log; `id` has at most 32 characters.
 */
export interface BranchName {
  readonly owner: string;
  readonly id: string;
}

export type Outcome = 'committed' | 'aborted';

/** Chooses the markers that a prune leaves. */
export type KeepsMarker = (id: string, outcome: Outcome) => boolean;

/** What a branch has seen and done, where conflicts can escape the engine. See enforcers/snapshot-order.ts. */
export interface Footprint {
  /** Grows with every commit at the server, so a later snapshot that sees more has a higher one. */
  readonly snapshot: number;
  /**
   * When its first read that the engine does not track began, or Infinity. Such times count events
   * at one engine, and are only compared with each other.
   */
  readonly firstUntrackedRead: number;
  /** When its last statement that may have written ended, or 0. */
  readonly lastWrite: number;
}

export interface PreparedBranch {
  readonly id: string;
  /** As given to `prepare`. An engine of the locking family need not keep it, and gives 0. */
  readonly stamp: number;
}

/** Each is the id of one of the owner's branches, or an opaque name that starts with `#`. */
export interface LockWait {
  readonly waiter: string;
  readonly holder: string;
}

export interface Engine {
  readonly traits: EngineTraits;
  /** Present in the graph family, if the engine needs them to serialize in commit order. */
  readonly sentinels?: Sentinels;
  /** Present in the engines that outside applications can write to. */
  readonly outbox?: OutboxTable;
  /** Present in an engine that stops at a failed write, and must then be opened again. */
  readonly ownFiles?: OwnFiles;

  /** Begins a local transaction at SERIALIZABLE. */
  begin(name: BranchName): Promise<LocalTransaction>;

  // What follows never waits for a branch's connection, so it works while the pool is full.

  /** The owner's prepared branches in this database, and nobody else's. */
  listPrepared(owner: string): Promise<PreparedBranch[]>;
  /**
   * Ends a prepared branch whose LocalTransaction is gone or has failed. Resolves only once the
   * branch is known to have that outcome and to be prepared no longer. May be repeated. Rejects
   * with `mismatch` if something else has ended it the other way.
   */
  finishPrepared(name: BranchName, outcome: Outcome): Promise<void>;
  /**
   * Did this branch commit? Ends its session at the server and sees it gone. Then inserts its marker
   * as aborted unless there is one, durably. So the answer stays true: a commit that is still on its
   * way can no longer land. While a prepared branch holds the marker this waits, and may reject
   * with `lock-timeout`.
   */
  fence(name: BranchName): Promise<Outcome>;
  /**
   * Ends every session in which the owner has an open branch, and sees them gone. Present where the
   * locks of such a branch would not keep it in its place in the order.
   */
  endAllSessions?(owner: string): Promise<void>;
  /** Deletes the owner's markers whose ids sort, bytewise, before `belowId` and not before `fromId`. */
  pruneMarkers(owner: string, belowId: string, fromId?: string, keeps?: KeepsMarker): Promise<void>;
  deleteMarkers(owner: string, ids: readonly string[]): Promise<void>;

  /** The id of the log that serves this database for that installation and database name. */
  readOwner(installation: string, database: string): Promise<string | undefined>;
  /** The same for every installation. An engine that keeps no names gives all its owners. */
  listOwners(database: string): Promise<string[]>;
  /** Records it, durably, unless one is recorded. Gives the one that is recorded afterwards. */
  claimOwner(installation: string, database: string, owner: string): Promise<string>;
  /** Deletes an owner's record and its markers. */
  releaseOwner(installation: string, database: string, owner: string): Promise<void>;

  /** Who is blocked by whom at this moment, or undefined if the engine will not tell. */
  lockWaits(owner: string): Promise<LockWait[] | undefined>;

  /** Whether a `begin` waits for another branch's connection, since the server allows no more. */
  isShortOfConnections?(): boolean;

  /** Rejects while the database takes no writes. */
  ping(): Promise<void>;
  /** Drops every connection. Open branches roll back; prepared ones stay prepared. */
  close(): Promise<void>;
}

/** What a step's `db` is made from. */
export interface DataAccess extends KeyAccess {
  /** `text` has one more element than `values`, as in a tagged template. */
  sql(text: readonly string[], values: readonly unknown[]): Promise<SqlResult>;
  /** Throws, and fails the transaction, if the step has returned. */
  requireRunning(): void;
}

/**
 * One local transaction. The agent makes one call at a time, except for `rollback`. After a call
 * rejects, the agent calls `rollback`; or `Engine.finishPrepared`, if a commit was rejected after
 * a successful prepare.
 *
 * `validate`, `prepare` and a one-phase `commit` each write the branch's marker. Given a sentinel,
 * they reject with `conflict` unless that sentinel was still alive once the marker was written.
 */
export interface LocalTransaction {
  /**
   * In the timestamp family, the serial order is exactly the order of these. It is assigned before
   * `Engine.begin` returns its promise, and lies above that of every recovered prepared branch.
   */
  readonly timestamp?: number | undefined;
  /** Present where the engine has sentinels, from the moment that the snapshot has been taken. */
  readonly footprint?: Footprint | undefined;
  /** Takes the snapshot now, where the engine would otherwise take it with the first statement. */
  takeSnapshot(): Promise<void>;
  /**
   * Runs one step. A statement that fails spoils the transaction on every engine, even if the
   * step catches the error: this then rejects with that statement's error. The exception is a
   * step that goes on to throw after a statement `failed`; its own error comes through. Whatever
   * else the step throws comes through unchanged.
   *
   * A step that returns before its statements have, or uses `access` afterwards, spoils the
   * transaction too, unless that is already prepared or committed. `name` is for that message.
   */
  runStep<T>(
    readOnly: boolean,
    step: (access: DataAccess) => Promise<T>,
    name?: string,
  ): Promise<T>;
  /** Whether this transaction sees a marker of that other branch. If not, only `rollback` follows. */
  seesMarker(name: BranchName): Promise<boolean>;
  /**
   * Writes one fixed item of Mongrel's own, even if every step was read-only. All who take
   * the ticket conflict with each other, in the order of taking.
   */
  takeTicket(): Promise<void>;
  /**
   * Rejects with `conflict` if a table that it used was rewritten after its snapshot, and so may
   * have looked empty. `validate`, `prepare` and a one-phase `commit` check the same.
   */
  checkTables(): Promise<void>;
  /**
   * Rejects with `conflict` or `unreachable` if what was read so far may not be serializable.
   * Only `rollback` follows. After a `failed` statement it is `checkTables`.
   */
  validate(sentinel?: Sentinel): Promise<void>;
  /** Makes the transaction durable and certain to be able to commit. */
  prepare(stamp: number, sentinel?: Sentinel): Promise<void>;
  /** Commits durably: the prepared transaction, or else in one phase. */
  commit(sentinel?: Sentinel): Promise<void>;
  /**
   * Rolls back, at any time, cancelling a statement that is running, whose call then rejects.
   * It rejects only if the branch may still be prepared, for `Engine.finishPrepared` to settle.
   */
  rollback(): Promise<void>;
}

/** A SERIALIZABLE transaction that has read the whole marker table. See enforcers/sentinel.ts. */
export interface Sentinel {
  /** Identifies it to the engine's own check that it is alive. */
  readonly token: string;
  /** Rolls it back. May be repeated. Rejects only if it may still be prepared. */
  close(): Promise<void>;
}

export interface Sentinels {
  /**
   * Where the engine can prepare, the sentinel is prepared, so that it outlives its connection
   * and its agent. The agent holds at most two at once, beside any that `recover` finds.
   */
  open(owner: string): Promise<Sentinel>;
  /** The owner's prepared sentinels, whichever process opened them. */
  recover(owner: string): Promise<Sentinel[]>;
}

/** Connects, and creates the `mongrel_` tables if they are missing. */
export type OpenEngine = (options: EngineOptions) => Promise<Engine>;
