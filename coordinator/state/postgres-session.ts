/** One connection to a state store in PostgreSQL. After any failure it is not used again. */
import pg from 'pg';
import { CancelSource } from '../../host/cancellation.js';
import { withTimeout, type Clock } from '../../host/clock.js';
import { PostgresConnector } from '../../drivers/postgres-connector.js';
import { Pipeline, countIn, statementName } from '../../drivers/postgres-pipeline.js';
import { readPostgresUrl } from '../../drivers/postgres-url.js';
import { MongrelError, inContext, messageOf } from '../../values/errors.js';
import { engineLimits, limits } from '../../values/limits.js';
import type { SqlValue, Statement } from './driver.js';

export interface StateLocation {
  /** May hold a password. */
  readonly url: string;
  readonly connector: PostgresConnector;
  /** A plain lower-case name. */
  readonly schema: string;
  /** For messages. */
  readonly shown: string;
}

export function readStateUrl(text: string): StateLocation {
  const url = readPostgresUrl(text);
  const { schema = 'mongrel_state' } = url;
  if (!/^[a-z_][a-z0-9_]{0,39}$/.test(schema)) {
    throw new MongrelError('bad-input', 'the URL of the state store cannot be used', {
      hint: 'write postgres://USER@HOST/DATABASE; a ?schema= has up to 40 of a-z, 0-9 and _',
    });
  }
  const connector = new PostgresConnector(url);
  return { url: text, connector, schema, shown: `the state store at ${url.shown}` };
}

/** Every integer in the store is a safe one. */
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

export class PostgresSession {
  /** There once it has been opened. */
  client!: pg.Client;
  isAlive = true;
  readonly #location: StateLocation;
  readonly #clock: Clock;
  readonly #role: 'reader' | 'writer';
  readonly #closing = new CancelSource();
  #pipeline!: Pipeline;
  readonly #names = new Map<string, string>();

  constructor(location: StateLocation, clock: Clock, role: 'reader' | 'writer') {
    this.#location = location;
    this.#clock = clock;
    this.#role = role;
  }

  /** Every level of synchronous_commit but `off` flushes locally, and so is left as it is. */
  async open(applicationName: string): Promise<void> {
    await this.#connect();
    await this.script(`
      SET search_path = "${this.#location.schema}";
      SET application_name = ${pg.escapeLiteral(applicationName)};
      SET default_transaction_isolation = 'read committed';
      SELECT set_config('synchronous_commit', 'on', false)
      WHERE current_setting('synchronous_commit') = 'off'`);
  }

  /** A replica or a demoted primary may lack the newest decisions, and a missing one means abort. */
  async requirePrimary(): Promise<void> {
    const sql = `SELECT 1 WHERE pg_is_in_recovery() OR current_setting('transaction_read_only')::bool`;
    if ((await this.inTime(this.client.query(sql))).rows.length === 0) return;
    this.destroy();
    throw new Error('the server is read-only or in recovery');
  }

  async script(sql: string): Promise<void> {
    await this.inTime(this.client.query(sql));
  }

  async read<Row>(sql: string, values: readonly SqlValue[]): Promise<Row[]> {
    const query = { name: this.#nameOf(sql), text: numbered(sql), values: values.map(encode) };
    return (await this.inTime(this.client.query(query))).rows as Row[];
  }

  async transact(statements: readonly Statement[]): Promise<number[]> {
    const wakes = new Set(statements.flatMap(({ wakes }) => wakes ?? []));
    const locking = lockingFor(statements);
    const batch = [
      ...locking,
      ...statements.map(({ sql, values, required }) => ({
        sql: numbered(required === true ? failingUnlessChanged(sql) : sql),
        values: values.map(encode),
      })),
      ...[...wakes].map((epoch) => ({
        sql: `SELECT pg_notify($1, '')`,
        values: [channelOf(this.#location, epoch)],
      })),
    ];
    const { tags } = await this.inTime(this.#pipeline.run(batch));
    return tags.slice(locking.length).map((tag) => countIn(tag) ?? 0);
  }

  async inTime<T>(work: Promise<T>): Promise<T> {
    const timeoutMs = limits.stateAnswerMs;
    try {
      const late = (): Error => new Error(`no answer in ${timeoutMs} ms`);
      return await withTimeout(this.#clock, timeoutMs, work, late);
    } catch (error) {
      this.destroy();
      throw error;
    }
  }

  destroy(): void {
    if (!this.isAlive) return;
    this.isAlive = false;
    this.#closing.abort(new Error('the connection was closed'));
  }

  /** Sessions are few, and their search path must reach nobody else, so each looks for a pooler. */
  async #connect(): Promise<void> {
    const { connector } = this.#location;
    connector.recheck();
    try {
      const options = { types, pipeline: this.#role === 'reader' };
      this.client = await connector.connect(options, this.#clock, this.#closing);
    } catch (error) {
      this.destroy();
      throw inContext(this.#location.shown, error);
    }
    this.client.on('error', () => this.destroy());
    this.#pipeline = new Pipeline(this.client, engineLimits.statementsPerConnection);
  }

  #nameOf(sql: string): string {
    const name = this.#names.get(sql) ?? statementName(numbered(sql));
    this.#names.set(sql, name);
    return name;
  }
}

/** Names a coordinator's connections, and the channel that it listens on. */
export function channelOf({ schema }: StateLocation, epoch: number): string {
  return `${schema}_${epoch}`;
}

/** "mgsl" in ASCII. */
const storeLock = 0x6d67736c;

/** It comes first, so that whoever waits for the lock holds no other, and there is no deadlock. */
function lockingFor(statements: readonly Statement[]): { sql: string }[] {
  const needs = (mode: Statement['lock']): boolean => statements.some(({ lock }) => lock === mode);
  if (needs('exclusive')) return [{ sql: `SELECT pg_advisory_xact_lock(${storeLock})` }];
  return needs('shared') ? [{ sql: `SELECT pg_advisory_xact_lock_shared(${storeLock})` }] : [];
}

/** Plain SQL has no RAISE, so this divides by zero. */
function failingUnlessChanged(sql: string): string {
  return `WITH changed AS (${sql} RETURNING 1) SELECT 1 / count(*) FROM changed`;
}

export function changedNoRow(error: unknown): boolean {
  return error instanceof pg.DatabaseError && error.code === '22012';
}

/** Whether the server refused something and lived on. One that is going down may have committed. */
function isRefusal(error: unknown): boolean {
  return error instanceof pg.DatabaseError && !/^(08|57P|58|XX)/.test(error.code ?? 'XX');
}

/** As driver.ts has it. `ifCutOff` is for a failure that leaves open what the server did. */
export function explainFailure(
  location: StateLocation,
  error: unknown,
  ifCutOff: 'unreachable' | 'outcome-unknown',
): MongrelError {
  if (error instanceof MongrelError) return error;
  const code = isRefusal(error) ? 'storage-failed' : ifCutOff;
  return new MongrelError(code, describeTrouble(location, error));
}

export function describeTrouble({ shown }: StateLocation, error: unknown): string {
  return `${shown}: ${messageOf(error)}`;
}

function numbered(sql: string): string {
  let count = 0;
  return sql.replaceAll('?', () => `$${++count}`);
}

/** PostgreSQL's text has no NUL. Users' values are stored as JSON, which escapes it; reasons are not. */
function encode(value: SqlValue): string | null {
  return value === null ? null : String(value).replaceAll('\0', '\ufffd');
}
