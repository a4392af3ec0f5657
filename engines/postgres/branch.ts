import type { Clock } from '../../host/clock.js';
import type { PipedStatement } from '../../drivers/postgres-pipeline.js';
import type { SqlResult } from '../../values/step-database.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { engineLimits, limits } from '../../values/limits.js';
import { BranchSessions } from '../sql/branch-sessions.js';
import type { BranchName, EngineOptions, Footprint, Sentinel } from '../engine.js';
import { fencedOut } from '../shared/markers.js';
import type { ServerPools } from '../sql/server-pools.js';
import { StatementReader, wroteInReadOnlyStep } from '../sql/statement.js';
import type { BranchDriver } from '../shared/transaction.js';
import { bind, dialect } from './binding.js';
import { lockKeysOf, takeBranchLock } from './branch-locks.js';
import { sessionIdentity, type Connection, type ScriptResult } from './connection.js';
import { assertPrimary, hasState, serverError, sqlStates } from './errors.js';
import { TypeInference } from './inference.js';
import { explainPredicateLocks } from './predicate-locks.js';
import { finishStatement, requireTag, type PreparedTransactions } from './prepared.js';
import { assertAlive, explainLostSentinel, type PostgresSentinels } from './sentinels.js';
import {
  resetAfterCommit,
  resetAfterRollback,
  resetAtBegin,
  resetAtPrepare,
} from './session-reset.js';
import { isInUtc } from './session-settings.js';
import { assertNoRewrite, currentSnapshot, endedCount, explainRewrite } from './snapshot.js';
import { parseSnapshot, requireNoTableChanged, type Snapshot } from './snapshot.js';
import { explainStalePlan } from './stale-plans.js';
import type { Tables } from './tables.js';
import type { UntrackedReads } from './untracked-reads.js';

/** What an engine's branches share in order to run statements. A dry run needs no more. */
interface StatementContext {
  readonly pools: ServerPools<Connection>;
  readonly statements: StatementReader;
  readonly inference: TypeInference;
  readonly sessions: BranchSessions;
  readonly clock: Clock;
  readonly isInUtc: boolean;
  /** When a branch last lost its connection. The idle connections may have been lost with it. */
  lastLossMs: number;
  /** Counts the beginnings and the ends of statements that may write, for footprints. */
  events: number;
}

export interface BranchContext extends StatementContext {
  readonly tables: Tables;
  readonly prepared: PreparedTransactions;
  readonly sentinels: PostgresSentinels;
  /** Absent in a dry run, where nothing commits. */
  readonly untrackedReads?: UntrackedReads;
}

export function statementContext(
  options: EngineOptions,
  pools: ServerPools<Connection>,
): StatementContext {
  return {
    pools,
    statements: new StatementReader(dialect),
    inference: new TypeInference(),
    sessions: new BranchSessions(),
    clock: options.host.clock,
    isInUtc: isInUtc(options),
    lastLossMs: -Infinity,
    events: 0,
  };
}

// Only leaving the savepoint makes the transaction writable again. A step cannot.
const enterReadOnly = [
  { sql: 'SAVEPOINT mongrel_read_only' },
  { sql: 'SET LOCAL transaction_read_only = on' },
];
const leaveReadOnly = [{ sql: 'RELEASE mongrel_read_only' }];

/**
 * A server that never hears of a connection's end would keep the branch's locks for hours. A limit
 * that it has already is left as it is.
 */
const limitIdleTime = `CASE current_setting('idle_in_transaction_session_timeout') WHEN '0'
  THEN set_config('idle_in_transaction_session_timeout', '${limits.branchIdleTimeoutMs}', true) END`;

const sentinelCheck = assertAlive('$3::bigint');

const beginning = [{ sql: 'BEGIN ISOLATION LEVEL SERIALIZABLE READ WRITE' }, ...resetAtBegin];

/**
 * On a connection that has just been in use, the beginning travels with the first statement. One that
 * has been idle may have died unnoticed, which is better found out now, under a time limit.
 */
export async function beginBranch(context: BranchContext, name: BranchName): Promise<BranchDriver> {
  const [connection] = await context.pools.branches.take(async (taken) => {
    taken.servesBranches = true;
    taken.prelude.push(...beginning);
    const trustedFromMs = Math.max(
      context.clock.now() - engineLimits.trustedIdleMs,
      context.lastLossMs,
    );
    if (taken.releasedAtMs <= trustedFromMs) await taken.run([]);
  });
  context.sessions.add(connection.pid, name);
  return new PostgresBranch(context, name, connection);
}

class PostgresBranch implements BranchDriver {
  readonly #context: BranchContext;
  readonly #name: BranchName;
  readonly #connection: Connection;
  #readOnly = false;
  #gid = '';
  #snapshot: Snapshot | undefined;
  #firstUntrackedRead = Infinity;
  #lastWrite = 0;

  /**
   * The first SELECT takes the snapshot, which fixes the isolation level. It must come before any
   * read-only step: SSI would take the whole transaction as read-only, and might stop tracking its reads.
   */
  constructor(context: BranchContext, name: BranchName, connection: Connection) {
    this.#context = context;
    this.#name = name;
    this.#connection = connection;
    connection.prelude.push({
      sql: `${connection.applySettings}, ${assertPrimary}, ${limitIdleTime}, ${takeBranchLock}, ${currentSnapshot}`,
      values: lockKeysOf(name),
      onRow: (row) => (this.#snapshot = parseSnapshot(String(row.at(-1)))),
    });
  }

  get footprint(): Footprint | undefined {
    if (this.#snapshot === undefined) return undefined;
    return {
      snapshot: endedCount(this.#snapshot),
      firstUntrackedRead: this.#firstUntrackedRead,
      lastWrite: this.#lastWrite,
    };
  }

  get connected(): boolean {
    return this.#connection.alive;
  }

  async execute(
    text: readonly string[],
    values: readonly unknown[],
    readOnly: boolean,
  ): Promise<SqlResult> {
    const context = this.#context;
    const statement = context.statements.read(text, values.length);
    const bound = bind(statement, values, context.isInUtc);
    const mayHaveFoundKey = readOnly ? undefined : await context.untrackedReads?.judge(statement);
    this.#setReadOnly(readOnly);
    const began = ++context.events;
    try {
      const result = await context.inference.execute(this.#connection, statement.verb, bound);
      if (mayHaveFoundKey?.(result.count) === true) {
        this.#firstUntrackedRead = Math.min(this.#firstUntrackedRead, began);
      }
      if (!readOnly) this.#lastWrite = ++context.events;
      return result;
    } catch (error) {
      if (readOnly && hasState(error, sqlStates.readOnlyTransaction)) throw wroteInReadOnlyStep();
      const explained = await explainPredicateLocks(context.pools.control, error);
      throw await explainStalePlan(context.pools, this.#connection, explained);
    }
  }

  async takeSnapshot(): Promise<void> {
    await this.#connection.run([]);
  }

  /** A SELECT would take a predicate lock, and conflict with every branch that votes meanwhile. */
  async seesMarker({ owner, id }: BranchName): Promise<boolean> {
    this.#setReadOnly(false);
    const probe = `${this.#context.tables.insertOwnMarker} ON CONFLICT DO NOTHING`;
    return (await this.#connection.change(probe, [owner, id])).count === 0;
  }

  async checkTables(hasFailed: boolean): Promise<void> {
    const snapshot = this.#snapshot;
    if (snapshot === undefined) return;
    if (hasFailed) {
      return this.#context.pools.control.use((other) => requireNoTableChanged(other, snapshot));
    }
    await this.#connection.run([{ sql: `SELECT ${assertNoRewrite}` }]).catch((error: unknown) => {
      throw explainRewrite(error);
    });
  }

  async writeMarker(sentinel?: Sentinel): Promise<void> {
    await this.#markAnd([], sentinel);
  }

  async prepare(stamp: number, sentinel?: Sentinel): Promise<void> {
    this.#gid = this.#context.prepared.branchGid(this.#name, stamp);
    try {
      const prepare = { sql: `PREPARE TRANSACTION '${this.#gid}'`, isOneOff: true };
      requireTag(await this.#markAnd([prepare], sentinel, resetAtPrepare), 'PREPARE');
    } catch (error) {
      if (!hasState(error, sqlStates.featureNotSupported)) throw error;
      throw new MongrelError('failed', messageOf(error), {
        hint: 'a transaction over several databases cannot use NOTIFY or temporary tables, even in a trigger',
        cause: serverError(error),
      });
    }
  }

  async commitOnePhase(sentinel?: Sentinel): Promise<void> {
    const answer = { tag: '' };
    const commit = { sql: 'COMMIT', isOneOff: true, onTag: (tag: string) => (answer.tag = tag) };
    try {
      await this.#markAnd([commit, ...resetAfterCommit], sentinel);
    } catch (error) {
      if (answer.tag === '') throw error;
      // The commit stands. Only the session is not fit for another branch.
      this.#connection.destroy();
    }
    requireTag(answer, 'COMMIT');
  }

  async takeTicket(): Promise<void> {
    this.#setReadOnly(false);
    await this.#connection.run([{ sql: this.#context.tables.takeTicket }]);
  }

  async commitPrepared(): Promise<void> {
    requireTag(await this.#connection.command(finishStatement(this.#gid, 'committed')), 'COMMIT');
  }

  async rollback(): Promise<void> {
    this.#connection.prelude.length = 0;
    await this.#connection.command(`ROLLBACK; ${resetAfterRollback}`);
  }

  async rollbackPrepared(): Promise<void> {
    await this.#connection.command(finishStatement(this.#gid, 'aborted'));
  }

  /**
   * Ends the whole session. A mere cancel is lost if it overtakes its statement, and hits the next
   * one if it comes late. A busy server does not notice a closed socket by itself.
   */
  async interrupt(): Promise<void> {
    this.#connection.destroy();
    const sql = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE ${sessionIdentity} = $1`;
    await this.#context.pools.control.use((other) =>
      other.queryAsLogin(sql, [this.#connection.identity]),
    );
  }

  release(clean: boolean): void {
    this.#context.sessions.remove(this.#connection.pid);
    if (!clean) this.#connection.destroy();
    if (clean) this.#connection.releasedAtMs = this.#context.clock.now();
    else this.#context.lastLossMs = this.#context.clock.now();
    this.#context.pools.branches.release(this.#connection);
  }

  /**
   * One round trip, which stops at its first error. The sentinel is checked after the insert: if
   * it is alive then, it was alive when the insert drew the conflict from it.
   */
  async #markAnd(
    ending: PipedStatement[],
    sentinel: Sentinel | undefined,
    ...expressions: string[]
  ): Promise<Pick<ScriptResult, 'tag'>> {
    const { tables, sentinels, pools } = this.#context;
    const { owner, id } = this.#name;
    this.#setReadOnly(false);
    // A step's function may have changed the setting since the transaction began.
    const returned = [this.#connection.applyDurability, assertNoRewrite, ...expressions];
    const insert = `${tables.insertOwnMarker} RETURNING ${returned.join(', ')}`;
    let marker = { sql: insert, values: [owner, id] };
    if (sentinel !== undefined) {
      await sentinels.requireNoneFromBeforeRestart(this.#connection, owner);
      marker = { sql: `${insert}, ${sentinelCheck}`, values: [owner, id, sentinel.token] };
    }
    try {
      return await this.#connection.run([marker, ...ending]);
    } catch (error) {
      const isMarker = serverError(error)?.table === 'mongrel_markers';
      if (isMarker && hasState(error, sqlStates.uniqueViolation)) throw fencedOut();
      // Deferred triggers run here, and may have been compiled before a migration.
      throw await explainStalePlan(
        pools,
        this.#connection,
        explainRewrite(explainLostSentinel(error)),
      );
    }
  }

  #setReadOnly(readOnly: boolean): void {
    if (readOnly === this.#readOnly) return;
    this.#connection.prelude.push(...(readOnly ? enterReadOnly : leaveReadOnly));
    this.#readOnly = readOnly;
  }
}
