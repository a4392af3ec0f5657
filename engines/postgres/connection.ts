import type pg from 'pg';
import { outageKindOf } from '../../drivers/outage.js';
import { PostgresConnector } from '../../drivers/postgres-connector.js';
import { Pipeline, countIn } from '../../drivers/postgres-pipeline.js';
import type { PipedResult, PipedStatement } from '../../drivers/postgres-pipeline.js';
import { isBehindPooler } from '../../drivers/postgres-pooler.js';
import { readPostgresUrl } from '../../drivers/postgres-url.js';
import { CancelSource } from '../../host/cancellation.js';
import type { Row, SqlResult } from '../../values/step-database.js';
import { MongrelError, asMongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import { ServerConnection } from '../sql/connection.js';
import type { EngineOptions } from '../engine.js';
import { ColumnTypes } from './column-types.js';
import {
  assertPrimary,
  failIf,
  hasFailedFor,
  hasState,
  serverError,
  sqlStates,
  translateError,
} from './errors.js';
import { readResult, textOnly, type Answer } from './rows.js';
import { explainSettings, isInUtc, settingsExpression } from './session-settings.js';

/** A process id alone may come to name another session. */
export const sessionIdentity = `pid || ' ' || extract(epoch FROM backend_start)`;

const otherSession = 'the pooler has given this connection another server session';

/** The role lasts until the transaction's end, which is that of the round trip. */
const becomeLogin = { sql: `SELECT set_config('role', 'none', true)`, isOneOff: true };

export interface ScriptResult {
  /** The first word of the last statement's command tag. */
  readonly tag: string;
  /** The rows of the last statement. */
  readonly rows: Row[];
}

export class Connection extends ServerConnection {
  /** This session's `sessionIdentity`. */
  identity = '';
  /** The snapshot from when it was opened. The session remembers no catalog that is older. */
  firstSnapshot = '';
  /** One statement that puts back every setting that Mongrel relies on. */
  applySettings = '';
  /** An expression that does the same for the one setting that a commit's durability hangs on. */
  applyDurability = '';
  /** Statements that go ahead of whatever is sent next, in its round trip where they can. */
  prelude: PipedStatement[] = [];
  /** When it was last given back, in working order, by a branch. */
  releasedAtMs = -Infinity;
  servesBranches = false;
  readonly #connector: PostgresConnector;
  readonly #closing = new CancelSource();
  readonly #columnTypes: ColumnTypes;
  /** Both are there once it has been opened. */
  #client!: pg.Client;
  #pipeline!: Pipeline;

  /** The connections of one engine share their connector, which remembers where the primary is. */
  constructor(options: EngineOptions, connector = connectorOf(options)) {
    super(options, `PostgreSQL at ${connector.url.shown}`);
    this.#connector = connector;
    this.#columnTypes = new ColumnTypes((sql, values) => this.query(sql, values), isInUtc(options));
  }

  get pid(): number {
    return Number.parseInt(this.identity);
  }

  async open(): Promise<void> {
    await this.#connect();
    const [session] = await this.queryAsLogin(
      `SELECT ${sessionIdentity} AS identity, current_setting('synchronous_commit') AS durability,
         txid_current_snapshot() AS snapshot
       FROM pg_stat_get_activity(pg_backend_pid())`,
    );
    this.firstSnapshot = String(session?.['snapshot']);
    this.identity = String(session?.['identity']);
    // Every other level flushes locally, and says how replicas are to be waited for.
    const durability = session?.['durability'] === 'off' ? 'on' : String(session?.['durability']);
    this.applySettings = `SELECT ${settingsExpression(this.options, this.#connector.url, durability)}`;
    if (isBehindPooler(this.#client, this.pid)) {
      this.applySettings += `, ${failIf(`pg_backend_pid() <> ${this.pid}`, otherSession)}`;
    }
    this.applyDurability = `set_config('synchronous_commit', '${durability}', false)`;
    await this.script(
      `SET default_transaction_isolation = 'read committed'; ${this.applySettings}`,
    ).catch((error: unknown) => {
      throw explainSettings(this.options, error);
    });
  }

  /** The server would pass over a schema of the search path that is missing or forbidden. */
  async requireSchema(): Promise<void> {
    const { schema } = this.#connector.url;
    if (schema === undefined) return;
    if ((await this.query('SELECT 1 WHERE current_schema() IS NOT NULL')).length > 0) return;
    const message = `the URL's schema ${quoted(schema)} does not exist, or its role may not use it`;
    throw new MongrelError('bad-input', message, {
      hint: 'correct ?schema=, or create the schema and grant USAGE on it',
    });
  }

  async requirePrimary(): Promise<void> {
    await this.script(`SELECT ${assertPrimary}`);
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

  /**
   * The same, outside a transaction, and as the role that logged in. The server may have switched
   * the session to another, which can neither inspect nor end the login's sessions.
   */
  async queryAsLogin(sql: string, values: PipedStatement['values'] = []): Promise<Row[]> {
    this.prelude.push(becomeLogin);
    return this.query(sql, values);
  }

  /** One statement, with the count of rows. */
  async change(sql: string, values: PipedStatement['values']): Promise<SqlResult> {
    const statement = { sql, values, isOneOff: true };
    return readResult(answerOf(await this.callInTime(() => this.#pipe([statement], true))));
  }

  /** Mongrel's own statements, in one round trip that stops at its first error. Gives the last tag. */
  async run(statements: readonly PipedStatement[]): Promise<Pick<ScriptResult, 'tag'>> {
    return lastTag(await this.callInTime(() => this.#pipe(statements, false)));
  }

  /** The cheapest way to send Mongrel's own SQL without values. No prelude may be due. */
  async command(sql: string): Promise<Pick<ScriptResult, 'tag'>> {
    return lastTag(await this.callInTime(() => this.#pipeline.command(sql)));
  }

  /** A step's statement, which may take as long as it likes. */
  async execute(statement: PipedStatement): Promise<SqlResult> {
    return this.#columnTypes.read(answerOf(await this.call(() => this.#pipe([statement], true))));
  }

  async #connect(): Promise<void> {
    try {
      const { clock } = this.options.host;
      this.#client = await this.#connector.connect({ types: textOnly }, clock, this.#closing);
    } catch (error) {
      if (outageKindOf(error) !== undefined) throw this.lose(error);
      const { code, message, hint, cause } = asMongrelError(error);
      throw new MongrelError(code, this.destroy(message).message, { hint, cause });
    }
    this.#client.on('error', (error) => this.lose(error));
    this.#pipeline = new Pipeline(this.#client, engineLimits.statementsPerConnection);
  }

  #pipe(statements: readonly PipedStatement[], wantsRows: boolean): Promise<PipedResult> {
    return this.#pipeline.run([...this.prelude.splice(0), ...statements], wantsRows);
  }

  protected disconnect(): void {
    this.#closing.abort(new Error('the connection was closed'));
  }

  protected translate(thrown: unknown): MongrelError {
    const error = translateError(thrown, this.servesBranches);
    // Outside a routine, only Mongrel names statements.
    const hasOtherStatements =
      hasState(error, sqlStates.undefinedStatement, sqlStates.duplicateStatement) &&
      serverError(error)?.where === undefined;
    if (!hasOtherStatements && !hasFailedFor(error, otherSession)) return error;
    this.#connector.recheck();
    const cause = 'the session is not as Mongrel left it, as behind a pooler in transaction mode';
    return new MongrelError('unreachable', cause);
  }
}

export function connectorOf({ url }: EngineOptions): PostgresConnector {
  return new PostgresConnector(readPostgresUrl(url));
}

function lastTag({ tags }: PipedResult): Pick<ScriptResult, 'tag'> {
  return { tag: tags.at(-1)?.split(' ')[0] ?? '' };
}

function answerOf({ fields, rows, tags }: PipedResult): Answer {
  return { fields, rows, rowCount: countIn(tags.at(-1) ?? '') ?? null };
}
