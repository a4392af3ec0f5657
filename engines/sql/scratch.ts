/**
 * `mongrel verify`'s lists in a SQL table. Each is a row, whose `items` is text such as ` 4 9`.
 *
 * Outside transactions use plain connections. An engine's own transactions would not do: each writes
 * a marker, which on PostgreSQL puts it under the sentinel, and so hides what verify looks for.
 */
import { MongrelError } from '../../values/errors.js';
import type { Row, SqlResult } from '../../values/step-database.js';
import type { EngineOptions } from '../engine.js';
import { MissingRow, type Isolation, type Lists } from '../shared/scratch.js';
import type { Scratch, ScratchOptions, TableSession } from '../shared/scratch.js';
import { interleave } from './statement.js';

/** The part that differs between SQL engines. */
export interface ScratchDialect {
  readonly hasIsolationLevels: boolean;
  /** The SQL before and after a value, in an expression that appends that value to `items`. */
  readonly concatenation: readonly [before: string, after: string];
  /** Creates a table with an integer primary key `id`, and the text `items`. */
  createTable(table: string): string;
  /** Each is a list of statements that takes effect as a whole or not at all. */
  rewrites(table: string): string[][];
  begin(readOnly: boolean, isolation: Isolation): string;
  connect(options: EngineOptions): Promise<PlainConnection>;
}

export interface PlainConnection {
  run(sql: string): Promise<SqlResult>;
  destroy(): unknown;
}

/**
 * PostgreSQL scans a small table rather than use its index, and a scan's predicate lock covers the
 * whole table, so that every two transactions would conflict. This many rows, on sparse pages, keep
 * the index the cheaper way.
 */
const fewestRows = 1000;

export function sqlScratch(dialect: ScratchDialect, options: ScratchOptions): Scratch {
  const { url, table } = options;
  const session = (): TableSession => new SqlSession(dialect, options, table);
  return {
    url,
    hasIsolationLevels: dialect.hasIsolationLevels,
    listsOf: (db) =>
      sqlLists(dialect, table, (text, values) =>
        db.sql(Object.assign(text, { raw: text }), ...values),
      ),
    session,
    tableSession: session,
  };
}

export class SqlSession implements TableSession {
  readonly lists: Lists;
  readonly #dialect: ScratchDialect;
  readonly #options: EngineOptions;
  readonly #table: string;
  #connection: Promise<PlainConnection> | undefined;
  #isClosed = false;

  constructor(dialect: ScratchDialect, options: EngineOptions, table: string) {
    this.#dialect = dialect;
    this.#options = options;
    this.#table = table;
    this.lists = sqlLists(dialect, table, (text, values) =>
      this.#run(interleave(text, values.map(literalOf))),
    );
  }

  /** Every row is there from the start: reading a missing one would lock a whole range of keys. */
  async createTable(keys: number): Promise<void> {
    await this.#run(this.#dialect.createTable(this.#table));
    for (let first = 0; first < keys; first += fewestRows) {
      const rows = Array.from({ length: fewestRows }, (_, offset) => `(${first + offset}, '')`);
      await this.#run(`INSERT INTO ${this.#table} (id, items) VALUES ${rows.join(', ')}`);
    }
  }

  async rewriteTable(number: number): Promise<void> {
    const rewrites = this.#dialect.rewrites(this.#table);
    for (const statement of rewrites[number % rewrites.length] ?? []) await this.#run(statement);
  }

  async dropTable(): Promise<void> {
    await this.#run(`DROP TABLE IF EXISTS ${this.#table}`);
  }

  async begin(readOnly: boolean, isolation: Isolation = 'serializable'): Promise<void> {
    await this.#run(this.#dialect.begin(readOnly, isolation));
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
  #connect(): Promise<PlainConnection> {
    if (this.#isClosed) throw new MongrelError('unreachable', 'the session is closed');
    return (this.#connection ??= this.#dialect.connect(this.#options));
  }
}

/** The values are this program's own integers, or a space and one of them. */
function literalOf(value: string | number): string {
  return typeof value === 'number' ? String(value) : `'${value}'`;
}

/** `text` has one more element than `values`, as in a tagged template. */
type RunSql = (text: string[], values: (string | number)[]) => Promise<SqlResult>;

function sqlLists({ concatenation }: ScratchDialect, table: string, run: RunSql): Lists {
  const [before, after] = concatenation;
  return {
    async read(key) {
      const [row] = (await run([`SELECT items FROM ${table} WHERE id = `, ''], [key])).rows;
      if (row === undefined) throw new MissingRow(table, key);
      return itemsOf(row);
    },
    async append(key, value) {
      const text = [`UPDATE ${table} SET items = ${before}`, `${after} WHERE id = `, ''];
      const { count } = await run(text, [` ${value}`, key]);
      if (count !== 1) throw new MissingRow(table, key);
    },
  };
}

function itemsOf(row: Row): number[] {
  return String(row['items']).split(' ').slice(1).map(Number);
}

/** The level's name in SQL, such as `READ COMMITTED`. */
export function levelInSql(isolation: Isolation, engineDefault: Isolation): string {
  return (isolation === 'default' ? engineDefault : isolation).replace('-', ' ').toUpperCase();
}

export function accessMode(readOnly: boolean): string {
  return readOnly ? 'READ ONLY' : 'READ WRITE';
}

/** Statements that set the table's rows aside, run `emptying`, and put the rows back. */
export function refilling(table: string, ...emptying: string[]): string[] {
  return [
    `CREATE TEMPORARY TABLE mongrel_copy AS SELECT * FROM ${table}`,
    ...emptying,
    `INSERT INTO ${table} SELECT * FROM mongrel_copy`,
    'DROP TABLE mongrel_copy',
  ];
}
