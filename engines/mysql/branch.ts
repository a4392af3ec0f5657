import type { Logger } from 'pino';
import type { SqlResult } from '../../values/step-database.js';
import { hasCode } from '../../values/errors.js';
import { engineLimits, limits } from '../../values/limits.js';
import { BranchSessions } from '../sql/branch-sessions.js';
import type { BranchName, EngineOptions } from '../engine.js';
import { fencedOut } from '../shared/markers.js';
import type { ServerPools } from '../sql/server-pools.js';
import { StatementReader } from '../sql/statement.js';
import type { BranchDriver } from '../shared/transaction.js';
import { bind, dialect } from './binding.js';
import { Connection } from './connection.js';
import { assertPrimary, errorNumbers, hasNumber, onlyAtPrimary, tolerating } from './errors.js';
import { branchIsGone, PreparedTransactions } from './prepared.js';
import { ReadOnlyCheck } from './read-only.js';
import { RestartCheck } from './restart-check.js';
import { readResult, type Answer } from './rows.js';
import { SessionStateCheck } from './session-state.js';
import { insertMarker, takeTicket, whereMarker } from './tables.js';

export interface BranchContext {
  readonly pools: ServerPools<Connection>;
  readonly prepared: PreparedTransactions;
  readonly statements: StatementReader;
  readonly readOnlyCheck: ReadOnlyCheck;
  readonly restartCheck: RestartCheck;
  readonly sessionState: SessionStateCheck;
  readonly sessions: BranchSessions;
  readonly isMariadb: boolean;
  /** From `branchSettings`. */
  readonly settings: string;
  readonly log: Logger;
}

/**
 * A server that never hears of a connection's end would keep the branch's locks for hours. A limit
 * that MariaDB has already is left as it is. MySQL's only limit also ends a session that is idle in
 * the pool, which is then replaced.
 */
const idleSeconds = limits.branchIdleTimeoutMs / 1000;
const mariadbIdleLimit = `idle_transaction_timeout =
  IF(@@idle_transaction_timeout = 0, ${idleSeconds}, @@idle_transaction_timeout)`;
const mysqlIdleLimit = `wait_timeout = CAST(LEAST(@@wait_timeout, ${idleSeconds}) AS UNSIGNED)`;

export function createBranchContext(
  options: EngineOptions,
  server: { readonly name: string; readonly version: string },
  pools: ServerPools<Connection>,
): BranchContext {
  const prepared = new PreparedTransactions(pools.control, options.host.clock, server.name);
  const readers = pools.add(
    engineLimits.controlConnections,
    () => new Connection(options, 'READ ONLY'),
  );
  const isMariadb = server.version.includes('MariaDB');
  return {
    pools,
    prepared,
    statements: new StatementReader(dialect),
    readOnlyCheck: new ReadOnlyCheck(readers),
    restartCheck: new RestartCheck(prepared),
    sessionState: new SessionStateCheck(options.host.clock),
    sessions: new BranchSessions(),
    isMariadb,
    settings: branchSettings(server.version, isMariadb),
    log: options.host.log,
  };
}

/** The settings of a branch's session whose names depend on the server and its version. */
function branchSettings(version: string, isMariadb: boolean): string {
  const prefix = isMariadb && /^(10\.|11\.0\.)/.test(version) ? 'tx' : 'transaction';
  const level = `${prefix}_isolation = 'SERIALIZABLE', ${prefix}_read_only = 0`;
  return `${level}, ${isMariadb ? mariadbIdleLimit : mysqlIdleLimit}`;
}

/**
 * The settings are sent each time, since a stored routine in an earlier branch can change them. The
 * same statement swaps the last branch's named lock for this one's, by which it can be found.
 */
export async function beginBranch(context: BranchContext, name: BranchName): Promise<BranchDriver> {
  const xid = context.prepared.xid(name);
  const lock = context.prepared.lockOf(name);
  const [connection] = await context.pools.branches.take(async (taken) => {
    await context.sessionState.clean(taken);
    await context.restartCheck.requireNoneFromBefore(taken, name.owner);
    const swap = `CONCAT_WS('', RELEASE_LOCK('${taken.branchLock ?? lock}'), GET_LOCK('${lock}', 0))`;
    taken.branchLock = lock;
    await taken.command(
      `${taken.applySettings}, ${context.settings}, ${assertPrimary}, @mongrel_lock = ${swap}; XA START ${xid}`,
    );
  });
  context.sessions.add(connection.threadId, name);
  return new MysqlBranch(context, name, xid, connection);
}

class MysqlBranch implements BranchDriver {
  readonly #context: BranchContext;
  readonly #name: BranchName;
  readonly #xid: string;
  readonly #connection: Connection;

  constructor(context: BranchContext, name: BranchName, xid: string, connection: Connection) {
    this.#context = context;
    this.#name = name;
    this.#xid = xid;
    this.#connection = connection;
  }

  get connected(): boolean {
    return this.#connection.alive;
  }

  async execute(
    text: readonly string[],
    values: readonly unknown[],
    readOnly: boolean,
  ): Promise<SqlResult> {
    const { statements, readOnlyCheck, isMariadb } = this.#context;
    const statement = statements.read(text, values.length);
    const bound = bind(statement, values, isMariadb);
    try {
      if (readOnly) await readOnlyCheck.require(statement, bound.sql);
    } catch (error) {
      // The check may have failed for want of the prepared statements that this session keeps.
      if (hasCode(error, 'unreachable')) this.#connection.destroy();
      throw error;
    }
    return readResult(statement, await this.#connection.execute(statement, bound));
  }

  async takeTicket(): Promise<void> {
    await this.#connection.script(takeTicket);
  }

  async seesMarker(name: BranchName): Promise<boolean> {
    const rows = await this.#connection.query(`SELECT 1 FROM mongrel_markers ${whereMarker(name)}`);
    return rows.length > 0;
  }

  writeMarker(): Promise<void> {
    return this.#markAnd();
  }

  /** Even a reader writes its marker: a prepared branch with no write dies with its session. */
  prepare(): Promise<void> {
    return this.#markAnd(`XA END ${this.#xid}`, `XA PREPARE ${this.#xid}`);
  }

  commitOnePhase(): Promise<void> {
    return this.#markAnd(`XA END ${this.#xid}`, `XA COMMIT ${this.#xid} ONE PHASE`);
  }

  async commitPrepared(): Promise<void> {
    await this.#connection.command(onlyAtPrimary(`XA COMMIT ${this.#xid}`));
  }

  async rollback(): Promise<void> {
    const rollback = `XA ROLLBACK ${this.#xid}`;
    try {
      this.#reportLeftovers(await this.#connection.script(`XA END ${this.#xid}; ${rollback}`));
    } catch {
      // XA END is refused after a deadlock, and after a prepare or a commit that got past it.
      await tolerating(branchIsGone, this.#connection.script(rollback));
    }
  }

  async rollbackPrepared(): Promise<void> {
    this.#reportLeftovers(await this.#connection.script(onlyAtPrimary(`XA ROLLBACK ${this.#xid}`)));
  }

  /** Ends the whole session: KILL QUERY is lost if it is early, and hits the next one if late. */
  async interrupt(): Promise<void> {
    this.#connection.destroy();
    const { sessionLock } = this.#connection;
    await this.#context.pools.control.use((other) => other.killHolderOf(sessionLock));
  }

  release(clean: boolean): void {
    this.#context.sessions.remove(this.#connection.threadId);
    if (!clean) this.#connection.destroy();
    this.#context.pools.branches.release(this.#connection);
  }

  /** One round trip, which stops at its first error. */
  async #markAnd(...ending: string[]): Promise<void> {
    const marker = insertMarker(this.#name, 'committed', this.#connection.serverRun);
    try {
      await this.#connection.command(onlyAtPrimary([marker, ...ending].join('; ')));
    } catch (error) {
      throw hasNumber(error, errorNumbers.duplicateKey) ? fencedOut() : error;
    }
  }

  /** The one thing that a rollback warns of is a write that it could not undo. */
  #reportLeftovers(answers: Answer[]): void {
    if (!answers.some((answer) => 'header' in answer && answer.header.warningStatus > 0)) return;
    this.#context.log.error(
      { branch: this.#name.id },
      'a branch was rolled back, but its writes to a table without transactions remain',
    );
  }
}
