import pg from 'pg';
import { Pipeline, countIn } from '../../drivers/postgres-pipeline.js';
import type { PipedResult, PipedStatement } from '../../drivers/postgres-pipeline.js';
import type { Row, SqlResult } from '../../values/step-database.js';
import { messageOf, type MongrelError } from '../../values/errors.js';
import { engineLimits, limits } from '../../values/limits.js';
import { ServerConnection } from '../sql/connection.js';
import type { EngineOptions } from '../engine.js';
import { postgresTlsUrl, whyNoDriver } from '../../drivers/tls.js';
import { shownServer } from '../shared/url.js';
import { translateError } from './errors.js';
import { readResult, textOnly } from './rows.js';

/** A process id alone may come to name another session. */
export const sessionIdentity = `pid || ' ' || extract(epoch FROM backend_start)`;

export interface ScriptResult {
  /** The first word of the last statement's command tag. */
  readonly tag: string;
  /** The rows of the last statement. */
  readonly rows: Row[];
}

export class Connection extends ServerConnection {
  /** This session's `sessionIdentity`. */
  identity = '';
  /** One statement that puts back every setting that Mongrel relies on. */
  applySettings = '';
  /** An expression that does the same for the one setting that a commit's durability hangs on. */
  applyDurability = '';
  /** Statements that go ahead of whatever is sent next, in its round trip where they can. */
  prelude: PipedStatement[] = [];
  /** When it was last given back, in working order, by a branch. */
  releasedAtMs = -Infinity;
  readonly #client: pg.Client;
  readonly #pipeline: Pipeline;
  readonly #hasRun = new Set<string>();

  constructor(options: EngineOptions) {
    super(options, `PostgreSQL at ${shownServer(options.url)}`);
    this.#client = createClient(options.url);
    this.#client.on('error', (error) => this.destroy(messageOf(error)));
    this.#pipeline = new Pipeline(this.#client, engineLimits.statementsPerConnection);
  }

  get pid(): number {
    return Number.parseInt(this.identity);
  }

  async open(): Promise<void> {
    const connect = (): Promise<unknown> =>
      this.#client.connect().catch((error: unknown) => {
        throw this.destroy(messageOf(error));
      });
    await this.callInTime(connect, limits.connectTimeoutMs);
    const [session] = await this.query(
      `SELECT ${sessionIdentity} AS identity, current_setting('synchronous_commit') AS durability
       FROM pg_stat_get_activity(pg_backend_pid())`,
    );
    this.identity = String(session?.['identity']);
    // Every other level flushes locally, and says how replicas are to be waited for.
    const durability = session?.['durability'] === 'off' ? 'on' : String(session?.['durability']);
    this.applySettings = settingsStatement(this.options, durability);
    this.applyDurability = `set_config('synchronous_commit', '${durability}', false)`;
    await this.script(
      `SET default_transaction_isolation = 'read committed'; ${this.applySettings}`,
    );
  }

  /** Mongrel's own statements, any number in one round trip. Never a step's text. */
  async script(sql: string): Promise<ScriptResult> {
    if (this.prelude.length > 0) await this.run([]);
    const answer = await this.callInTime(() => this.#client.query({ text: sql, rowMode: 'array' }));
    const last = [answer].flat().at(-1) ?? answer;
    return { tag: last.command, rows: readResult(last).rows };
  }

  /** One statement. The extended protocol lets no second one through. */
  async query(sql: string, values: PipedStatement['values'] = []): Promise<Row[]> {
    return (await this.change(sql, values)).rows;
  }

  /** The same, with the count of rows. */
  async change(sql: string, values: PipedStatement['values']): Promise<SqlResult> {
    const statement = { sql, values, isOneOff: true };
    return readPiped(await this.callInTime(() => this.#pipe([statement], true)));
  }

  /** Mongrel's own statements, in one round trip that stops at its first error. Gives the last tag. */
  async run(statements: readonly PipedStatement[]): Promise<Pick<ScriptResult, 'tag'>> {
    return lastTag(await this.callInTime(() => this.#pipe(statements, false)));
  }

  /** The cheapest way to send one statement of Mongrel's that has no values. No prelude may be due. */
  async command(sql: string): Promise<Pick<ScriptResult, 'tag'>> {
    return lastTag(await this.callInTime(() => this.#pipeline.command(sql)));
  }

  /** A step's statement, which may take as long as it likes. */
  async execute(sql: string, values: PipedStatement['values']): Promise<SqlResult> {
    const result = await this.call(() => this.#pipe([{ sql, values }], true));
    if (this.#pipeline.isKept(sql)) this.#hasRun.add(sql);
    return readPiped(result);
  }

  /** Whether the server holds this statement from an earlier, successful run. */
  hasRun(sql: string): boolean {
    return this.#hasRun.has(sql);
  }

  #pipe(statements: readonly PipedStatement[], wantsRows: boolean): Promise<PipedResult> {
    return this.#pipeline.run([...this.prelude.splice(0), ...statements], wantsRows);
  }

  protected disconnect(): void {
    void this.#client.end();
    this.#client.connection.stream.destroy();
  }

  protected translate(error: unknown): MongrelError {
    return translateError(error);
  }
}

function createClient(url: string): pg.Client {
  try {
    return new pg.Client({
      connectionString: postgresTlsUrl(url),
      types: textOnly,
      keepAlive: true,
      fallback_application_name: 'mongrel',
    });
  } catch (error) {
    throw whyNoDriver(error);
  }
}

function lastTag({ tags }: PipedResult): Pick<ScriptResult, 'tag'> {
  return { tag: tags.at(-1)?.split(' ')[0] ?? '' };
}

function readPiped({ fields, rows, tags }: PipedResult): SqlResult {
  return readResult({ fields, rows, rowCount: countIn(tags.at(-1) ?? '') ?? null });
}

function settingsStatement(options: EngineOptions, durability: string): string {
  const settings = {
    TimeZone: 'UTC',
    DateStyle: 'ISO, YMD',
    client_encoding: 'UTF8',
    standard_conforming_strings: 'on',
    bytea_output: 'hex',
    extra_float_digits: '3',
    // Zero would mean no limit.
    lock_timeout: String(Math.max(Math.ceil(options.lockTimeoutMs), 1)),
    synchronous_commit: durability,
  };
  const calls = Object.entries(settings).map(
    ([name, value]) => `set_config('${name}', '${value}', false)`,
  );
  return `SELECT ${calls.join(' || ')}`;
}
