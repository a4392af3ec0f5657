import type { Socket } from 'node:net';
import mysql from 'mysql2';
import type { Row } from '../../values/step-database.js';
import { messageOf, type MongrelError } from '../../values/errors.js';
import { engineLimits, limits } from '../../values/limits.js';
import { ServerConnection } from '../sql/connection.js';
import type { EngineOptions } from '../engine.js';
import { takeMysqlTls, whyNoDriver } from '../../drivers/tls.js';
import { shownServer, serverUrl } from '../shared/url.js';
import { errorNumbers, tolerating, translateError } from './errors.js';
import { readAnswers, rowsOf, type Answer } from './rows.js';

const sqlMode = [
  'STRICT_ALL_TABLES',
  'NO_ZERO_DATE',
  'NO_ZERO_IN_DATE',
  'ERROR_FOR_DIVISION_BY_ZERO',
  'NO_ENGINE_SUBSTITUTION',
];

const driverOptions: mysql.ConnectionOptions = {
  charset: 'utf8mb4',
  // Only for scripts. A step's statement is always prepared, and the server prepares only one.
  multipleStatements: true,
  flags: ['FOUND_ROWS', '-LOCAL_FILES'],
  rowsAsArray: true,
  supportBigNumbers: true,
  dateStrings: true,
  jsonStrings: true,
  maxPreparedStatements: engineLimits.statementsPerConnection,
  connectTimeout: 0,
  trace: false,
};

type Callback = (error: Error | null, results: unknown, fields: unknown) => void;

export class Connection extends ServerConnection {
  /** A named lock that only this session holds. Thread ids come round again after a restart. */
  readonly sessionLock: string;
  /** One statement that puts back every setting that Mongrel relies on. */
  readonly applySettings: string;
  /** Tells this run of the server from those before and after a restart. */
  serverRun = 0;
  /** The named lock of its last branch, which it holds until the next. */
  branchLock: string | undefined;
  readonly #access: 'READ WRITE' | 'READ ONLY';
  readonly #driver: mysql.Connection;

  constructor(options: EngineOptions, access: 'READ WRITE' | 'READ ONLY' = 'READ WRITE') {
    super(options, `MySQL at ${shownServer(options.url)}`);
    this.sessionLock = `mongrel.session.${options.host.uniqueId()}`;
    this.applySettings = settingsStatement(options);
    this.#access = access;
    this.#driver = createDriver(options.url);
    this.#driver.on('error', (error) => this.destroy(messageOf(error)));
  }

  get threadId(): number {
    return this.#driver.threadId;
  }

  async open(): Promise<void> {
    const connect = (): Promise<void> =>
      new Promise((resolve, reject) => {
        this.#driver.connect((error) =>
          error ? reject(this.destroy(messageOf(error))) : resolve(),
        );
      });
    await this.callInTime(connect, limits.connectTimeoutMs);
    // Above its counter, a short UUID holds the second at which the server started.
    const [session] = await this.query(`SET NAMES utf8mb4;
      ${this.applySettings}, session_track_system_variables = '';
      SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED, ${this.#access};
      SELECT GET_LOCK('${this.sessionLock}', 0), UNIX_TIMESTAMP() AS now,
        (UUID_SHORT() >> 24) & 0xFFFFFFFF AS run`);
    this.serverRun = Number(session?.['run']);
    // No marker is written in that very second, in which the server could yet start again.
    if (session?.['now'] === this.serverRun) await this.script('DO SLEEP(1)');
  }

  /** Mongrel's own statements, any number in one round trip. Never a step's text. */
  async script(sql: string): Promise<Answer[]> {
    return readAnswers(
      ...(await this.callInTime(() => ask((done) => this.#driver.query(sql, done)))),
    );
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
  async execute(sql: string, values: unknown[]): Promise<Answer[]> {
    const send = (done: Callback): unknown => this.#driver.execute(sql, values as never[], done);
    return readAnswers(...(await this.call(() => ask(send))));
  }

  /** Has the server open all that the statement could touch, without running it. */
  async tryPreparing(sql: string): Promise<void> {
    const send = (done: Callback): unknown =>
      this.#driver.prepare(sql, (error, statement) => {
        // The driver does not keep it, and the server's limit on them is for all its clients.
        if (!error) statement.close();
        done(error, undefined, undefined);
      });
    await this.callInTime(() => ask(send));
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
    return translateError(error);
  }
}

function ask(send: (done: Callback) => unknown): Promise<[results: unknown, fields: unknown]> {
  return new Promise((resolve, reject) => {
    send((error, results, fields) => (error ? reject(error) : resolve([results, fields])));
  });
}

function createDriver(url: string): mysql.Connection {
  const uri = serverUrl(url);
  try {
    const ssl = takeMysqlTls(uri.searchParams);
    const driver = mysql.createConnection({ ...driverOptions, uri: uri.href, ssl });
    // For an IP address the driver names no host to TLS, which then falls back on the socket's,
    // and without one would check the certificate against "localhost".
    const { stream } = driver as unknown as { stream: Socket };
    if (ssl !== undefined) Object.assign(stream, { _host: driver.config.host });
    return driver;
  } catch (error) {
    throw whyNoDriver(error);
  }
}

function settingsStatement({ lockTimeoutMs }: EngineOptions): string {
  const lockSeconds = Math.max(Math.ceil(lockTimeoutMs / 1000), 1);
  const settings = [
    // The server puts the other character sets back when a routine returns. SET NAMES would make
    // the driver spend a round trip on asking for them.
    `character_set_results = 'utf8mb4'`,
    `time_zone = '+00:00'`,
    `sql_mode = '${sqlMode.join()}'`,
    `innodb_lock_wait_timeout = ${lockSeconds}`,
    `lock_wait_timeout = ${lockSeconds}`,
    'autocommit = 1',
    `completion_type = 'NO_CHAIN'`,
    'foreign_key_checks = 1',
    'unique_checks = 1',
    'sql_select_limit = 18446744073709551615',
  ];
  return `SET SESSION ${settings.join(', ')}`;
}

/** Any text as an SQL string, with nothing in it to escape. */
export function textLiteral(text: string): string {
  return `X'${Buffer.from(text).toString('hex')}'`;
}

/** Any name, quoted for use in a statement. */
export function identifier(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}
