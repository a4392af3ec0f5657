import type { Socket } from 'node:net';
import type mysql from 'mysql2';
import type { Row } from '../../values/step-database.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { Timestamp } from '../../values/time.js';
import { ServerConnection } from '../sql/connection.js';
import type { EngineOptions } from '../engine.js';
import { shownServer } from '../shared/url.js';
import type { Statement } from '../sql/statement.js';
import type { Bound } from './binding.js';
import { createDriver, withLoginAdvice } from './driver.js';
import { assertPrimary, errorNumbers, tolerating, translateError } from './errors.js';
import { readAnswers, rowsOf, type Answer } from './rows.js';
import { settingsStatement } from './session-settings.js';
import { StatementCache, ask } from './statement-cache.js';
import { SessionZone, unknownZone, utcName } from './time-zone.js';

/** It runs before Mongrel's settings, so it sees the zone that other clients get. */
const describeSession = `
  SELECT IF(@@time_zone = 'SYSTEM' AND @@system_time_zone = 'UTC', '${utcName}', @@time_zone) AS zone,
    VERSION() LIKE '%MariaDB%' AS isMariadb, @@performance_schema AS hasPerformanceSchema,
    @@log_bin AND @@sql_log_bin AND @@binlog_format = 'STATEMENT' AS logsStatements`;

const sessionStateChanged = 0x4000;

/** MariaDB, which alone reads the comment, has further limits. For those, 0 means none. */
const idleLimitSeconds = `LEAST(@@wait_timeout, @@wait_timeout /*M! ${['', 'write_', 'readonly_']
  .map((kind) => `, COALESCE(NULLIF(@@idle_${kind}transaction_timeout, 0), @@wait_timeout)`)
  .join('')} */)`;

export class Connection extends ServerConnection {
  /** A named lock that only this session holds. Thread ids come round again after a restart. */
  readonly sessionLock: string;
  /** One statement that puts back every setting that Mongrel relies on. */
  applySettings = '';
  zone = new SessionZone(utcName, (sql) => this.query(sql));
  /** The zone that the server gives a session which asks for none. */
  serverZoneName = utcName;
  /** Whether the binary log takes only statements. InnoDB then refuses writes at READ COMMITTED. */
  logsStatements = false;
  hasLockReports = false;
  /** The steps' statements since its last branch began. */
  readonly statementsRun = new Set<Statement>();
  /** Whether the server has reported that a step changed the session. */
  wasChanged = false;
  /** Tells this run of the server from those before and after a restart. */
  serverRun = 0;
  /** The named lock of its last branch, which it holds until the next. */
  branchLock: string | undefined;
  readonly #access: 'READ WRITE' | 'READ ONLY';
  readonly #driver: mysql.Connection;
  readonly #statements: StatementCache;
  #isMariadb = false;

  constructor(options: EngineOptions, access: 'READ WRITE' | 'READ ONLY' = 'READ WRITE') {
    super(options, `MySQL at ${shownServer(options.url)}`);
    this.sessionLock = `mongrel.session.${options.host.uniqueId()}`;
    this.#access = access;
    this.#driver = createDriver(options.url);
    this.#statements = new StatementCache(this.#driver);
    this.#driver.on('error', (error: mysql.QueryError) => this.lose(withLoginAdvice(error)));
  }

  get threadId(): number {
    return this.#driver.threadId;
  }

  async open(): Promise<void> {
    const connect = (): Promise<void> =>
      new Promise((resolve, reject) => {
        this.#driver.connect((error) =>
          error ? reject(this.lose(withLoginAdvice(error))) : resolve(),
        );
      });
    await this.callInTime(connect, limits.connectTimeoutMs);
    const [found = {}] = await this.query(describeSession);
    this.#isMariadb = found['isMariadb'] === 1;
    this.hasLockReports = this.#isMariadb || found['hasPerformanceSchema'] === 1;
    this.logsStatements = found['logsStatements'] === 1;
    this.serverZoneName = String(found['zone']);
    const { timezone = 'UTC' } = this.options;
    const named = timezone === 'server' ? this.serverZoneName : timezone;
    this.zone = new SessionZone(named === 'UTC' ? utcName : named, (sql) => this.query(sql));
    this.applySettings = settingsStatement(this.options, this.zone.name);
    await this.#setUpSession();
  }

  /** Drops all that the session holds, named locks included. It must be outside a transaction. */
  async reset(): Promise<void> {
    await this.callInTime(() =>
      ask((done) => this.#driver.reset((error) => done(error, undefined, undefined))),
    );
    this.#statements.forget();
    this.wasChanged = false;
    await this.#setUpSession();
  }

  async #setUpSession(): Promise<void> {
    const level = this.logsStatements ? 'REPEATABLE READ' : 'READ COMMITTED';
    // Above its counter, a short UUID holds the second at which the server started.
    const [session] = await this.query(`SET NAMES utf8mb4;
      ${this.applySettings}, session_track_system_variables = '', session_track_state_change = 1;
      SET SESSION TRANSACTION ISOLATION LEVEL ${level}, ${this.#access};
      SELECT GET_LOCK('${this.sessionLock}', 0), UNIX_TIMESTAMP() AS now,
        (UUID_SHORT() >> 24) & 0xFFFFFFFF AS run, ${idleLimitSeconds} AS idleLimit`);
    this.idleLimitMs = Number(session?.['idleLimit']) * 1000;
    this.serverRun = Number(session?.['run']);
    // No marker is written in that very second, in which the server could yet start again.
    if (session?.['now'] === this.serverRun) await this.script('DO SLEEP(1)');
  }

  async requirePrimary(): Promise<void> {
    await this.command(`SET SESSION ${assertPrimary}`);
  }

  /** Mongrel's own statements, any number in one round trip. Never a step's text. */
  async script(sql: string): Promise<Answer[]> {
    const reply = await this.callInTime(() => ask((done) => this.#driver.query(sql, done)));
    return readAnswers(...reply, { isMariadb: this.#isMariadb, code: [sql] });
  }

  /** A script whose answers do not matter. */
  command(sql: string): Promise<unknown> {
    return this.callInTime(() => ask((done) => this.#driver.query(sql, done)));
  }

  /** A script, of which only the last statement's rows matter. */
  async query(sql: string): Promise<Row[]> {
    return rowsOf((await this.script(sql)).at(-1));
  }

  /** A step's statement, which may take as long as it likes. */
  async execute(statement: Statement, bound: Bound): Promise<Answer[]> {
    this.statementsRun.add(statement);
    const values = bound.values.some(isTimestamp)
      ? await this.#withLocalTimes(bound)
      : bound.values;
    const isAtomic = statement.verb !== 'CALL';
    const reply = await this.call(() => this.#statements.execute({ ...bound, values }, isAtomic));
    const answers = readAnswers(...reply, { isMariadb: this.#isMariadb, code: statement.code });
    for (const answer of answers) {
      if ('header' in answer) this.wasChanged ||= reportsChange(answer.header);
      else if (!this.zone.isUtc) await this.zone.correctRows(answer.rows);
    }
    return answers;
  }

  async #withLocalTimes({ values }: Bound): Promise<unknown[]> {
    const locals = (await this.zone.localTimes(values.filter(isTimestamp))).values();
    return values.map((value) => (isTimestamp(value) ? locals.next().value : value));
  }

  /** Has the server open all that the statement could touch, without running it. */
  async tryPreparing(sql: string): Promise<void> {
    await this.callInTime(async () => (await this.#statements.prepare(sql)).close());
  }

  /** Ends the session that holds the named lock. False if none does. */
  async killHolderOf(lock: string): Promise<boolean> {
    const [row] = await this.query(`SELECT IS_USED_LOCK('${lock}') AS holder`);
    const holder: unknown = row?.['holder'];
    if (typeof holder !== 'number') return false;
    await tolerating([errorNumbers.noSuchThread], this.script(`KILL CONNECTION ${holder}`));
    return true;
  }

  protected disconnect(): void {
    // Saying goodbye keeps an "aborted connection" out of the server's log.
    this.#driver.end(() => undefined);
    this.#driver.destroy();
    (this.#driver as unknown as { stream: Socket }).stream.destroy();
  }

  protected translate(error: unknown): MongrelError {
    const { errno, sql = '' } = error as { errno?: number; sql?: string };
    if (errno === errorNumbers.unknownTimeZone && sql.includes(this.applySettings)) {
      return unknownZone(this.zone.name);
    }
    if (errno === errorNumbers.xaFailure && sql.includes('XA RECOVER')) return lacksXaGrant(error);
    return translateError(error);
  }
}

function reportsChange({ serverStatus }: mysql.ResultSetHeader): boolean {
  return (serverStatus & sessionStateChanged) !== 0;
}

function isTimestamp(value: unknown): value is Timestamp {
  return value instanceof Timestamp;
}

/** The server's own message says that the data may be inconsistent. */
function lacksXaGrant(cause: unknown): MongrelError {
  const message =
    'the account lacks XA_RECOVER_ADMIN, without which it cannot list prepared branches';
  const hint =
    'run GRANT XA_RECOVER_ADMIN ON *.* TO the account; mongrel doctor prints the statement';
  return new MongrelError('bad-input', message, { cause, hint });
}

/** Any text as an SQL string, with nothing in it to escape. */
export function textLiteral(text: string): string {
  return `X'${Buffer.from(text).toString('hex')}'`;
}

/** Any name, quoted for use in a statement. */
export function identifier(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}
