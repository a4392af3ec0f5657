import type { EngineOptions } from '../engine.js';
import { interleave } from './statement.js';
import type { SqlResult } from '../../values/step-database.js';
import { MongrelError } from '../../values/errors.js';
import { creationOf, fewestRows, rewritesOf } from '../../admin/verify/scratch/layout.js';
import type { Isolation } from '../../admin/verify/scratch/levels.js';
import { MissingRow, itemsOf, sqlLists, type Lists } from '../../admin/verify/scratch/lists.js';
import type { Session } from '../shared/scratch.js';
import { connectTo, type SqlConnection, type SqlEngineName } from '../../admin/verify/scratch/sql-connection.js';

export class SqlSession implements Session {
  readonly lists: Lists;
  readonly #engine: SqlEngineName;
  readonly #options: EngineOptions;
  readonly #table: string;
  #connection: Promise<SqlConnection> | undefined;
  #isClosed = false;

  constructor(engine: SqlEngineName, options: EngineOptions, table: string) {
    this.#engine = engine;
    this.#options = options;
    this.#table = table;
    this.lists = sqlLists(engine, table, (text, values) =>
      this.#run(interleave(text, values.map(literalOf))),
    );
  }

  /** Every row is there from the start: reading a missing one would lock a whole range of keys. */
  async createTable(keys: number): Promise<void> {
    await this.#run(creationOf(this.#engine, this.#table));
    for (let first = 0; first < keys; first += fewestRows) {
      const rows = Array.from({ length: fewestRows }, (_, offset) => `(${first + offset}, '')`);
      await this.#run(`INSERT INTO ${this.#table} (id, items) VALUES ${rows.join(', ')}`);
    }
  }

  /** Successive numbers go through the engine's ways to rewrite a table. Roll back if it rejects. */
  async rewriteTable(number: number): Promise<void> {
    const rewrites = rewritesOf(this.#engine, this.#table);
    for (const statement of rewrites[number % rewrites.length] ?? []) await this.#run(statement);
  }

  async dropTable(): Promise<void> {
    await this.#run(`DROP TABLE IF EXISTS ${this.#table}`);
  }

  async begin(readOnly: boolean, isolation: Isolation = 'serializable'): Promise<void> {
    await (await this.#connect()).begin(readOnly, isolation);
  }

  async commit(): Promise<void> {
    await this.#run('COMMIT');
  }

  async rollback(): Promise<void> {
    if (this.#connection !== undefined) await this.#run('ROLLBACK').catch(() => this.#disconnect());
  }

  async readAll(belowKey: number): Promise<Map<number, number[]>> {
    const { rows } = await this.#run(`SELECT id, items FROM ${this.#table} WHERE id < ${belowKey}`);
    const lists = new Map(rows.map((row) => [Number(row['id']), itemsOf(row)]));
    for (let key = 0; key < belowKey; key++) {
      if (!lists.has(key)) throw new MissingRow(this.#table, key);
    }
    return lists;
  }

  close(): void {
    this.#isClosed = true;
    this.#disconnect();
  }

  #disconnect(): void {
    this.#connection?.then((connection) => connection.destroy()).catch(() => undefined);
    this.#connection = undefined;
  }

  async #run(sql: string): Promise<SqlResult> {
    return (await this.#connect()).run(sql);
  }

  /** Only a rollback makes way for a new connection, so no transaction is split over two. */
  #connect(): Promise<SqlConnection> {
    if (this.#isClosed) throw new MongrelError('unreachable', 'the session is closed');
    return (this.#connection ??= connectTo(this.#engine, this.#options));
  }
}

/** The values are this program's own integers, or a space and one of them. */
function literalOf(value: string | number): string {
  return typeof value === 'number' ? String(value) : `'${value}'`;
}
