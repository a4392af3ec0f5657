/**
 * The table `mongrel_outbox`, as every SQL engine keeps it. docs/outbox.md gives its columns, on
 * which applications depend.
 *
 * A row is waiting for as long as it is there and has no reason. There is no cursor, which would
 * skip a row that commits after one with a higher id. Nothing here waits for a row's lock: a locked
 * row is passed over, and is found again by a later poll.
 */
import type { Row } from '../../values/step-database.js';
import { invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';

/** An id may come again, after a restart or in a new table. The random token does not. */
export interface RowKey {
  readonly id: string;
  readonly token: string;
}

export interface Request {
  readonly interaction: string;
  readonly args: string | null;
  readonly runId: string | null;
}

export interface TakenRow extends RowKey {
  readonly bytes: number;
  /** Undefined if the row is too large to be read. */
  readonly request: Request | undefined;
}

export interface Verdict extends RowKey {
  /** Why the row is set aside, or empty to remove it. */
  readonly reason: string;
}

/** An open transaction, at READ COMMITTED where the engine has levels. */
export interface OutboxTransaction {
  query(sql: string): Promise<Row[]>;
  /** Any number of statements, in one round trip. */
  script(sql: string): Promise<unknown>;
}

export interface OutboxDialect {
  readonly table: string;
  /** Ends a SELECT that locks its rows, and passes over those that others have locked. */
  readonly skippingLocked: string;
  bytesOf(column: string): string;
  textOf(column: string): string;
  literal(text: string): string;
  /** Leaves a table that exists alone: the role may have no right to create any. */
  create(): Promise<void>;
  /** Sees what is committed, and locks no row. */
  read(sql: string): Promise<Row[]>;
  /** Commits durably. The work may run twice. */
  transact<T>(work: (transaction: OutboxTransaction) => Promise<T>): Promise<T>;
}

export class OutboxTable {
  readonly #dialect: OutboxDialect;

  constructor(dialect: OutboxDialect) {
    this.#dialect = dialect;
  }

  create(): Promise<void> {
    return this.#dialect.create();
  }

  async hasWaiting(): Promise<boolean> {
    const sql = `SELECT id FROM ${this.#dialect.table} WHERE reason IS NULL ORDER BY id LIMIT 1`;
    return (await this.#dialect.read(sql)).length > 0;
  }

  /**
   * The oldest waiting rows. An engine can show a commit before it is on disk, and a crash would
   * then roll back a row whose run has begun. So taking writes to each row, and its own commit
   * flushes the engine's log past the application's.
   */
  take(): Promise<TakenRow[]> {
    const { table } = this.#dialect;
    return this.#dialect.transact(async (transaction) => {
      const batch = withinBatchBytes(await this.#lockOldest(transaction));
      if (batch.length === 0) return [];
      const counts = batch.map((row) => `UPDATE ${table} SET tries = tries + 1 ${whereId(row)}`);
      await transaction.script(counts.join(';'));
      const requests = await this.#readRequests(transaction, batch.filter(isReadable));
      return batch.map((row) => ({ ...row, request: requests.get(row.id) }));
    });
  }

  /** May be repeated. It touches no other row that has since been given one of these ids. */
  async settle(verdicts: readonly Verdict[]): Promise<void> {
    if (verdicts.length === 0) return;
    const { table, skippingLocked } = this.#dialect;
    const lock = `SELECT id, token FROM ${table} ${whereIds(verdicts)} ${skippingLocked}`;
    await this.#dialect.transact(async (transaction) => {
      const locked = (await transaction.query(lock)).map(keyOf);
      const tokens = new Map(locked.map(({ id, token }) => [id, token]));
      const statements = verdicts
        .filter(({ id, token }) => tokens.get(id) === token)
        .map((verdict) => this.#statementFor(verdict));
      if (statements.length > 0) await transaction.script(statements.join(';'));
    });
  }

  async #lockOldest(transaction: OutboxTransaction): Promise<SizedKey[]> {
    const dialect = this.#dialect;
    const sizes = requestColumns.map((column) => `COALESCE(${dialect.bytesOf(column)}, 0)`);
    const rows = await transaction.query(`
      SELECT id, token, ${sizes.join(' + ')} AS bytes FROM ${dialect.table}
      WHERE reason IS NULL ORDER BY id LIMIT ${limits.outboxBatch} ${dialect.skippingLocked}`);
    return rows.map((row) => ({ ...keyOf(row), bytes: Number(row['bytes']) }));
  }

  async #readRequests(
    transaction: OutboxTransaction,
    keys: readonly RowKey[],
  ): Promise<Map<string, Request>> {
    if (keys.length === 0) return new Map();
    const dialect = this.#dialect;
    const texts = requestColumns.map((column) => `${dialect.textOf(column)} AS ${column}`);
    const sql = `SELECT id, ${texts.join()} FROM ${dialect.table} ${whereIds(keys)}`;
    const rows = await transaction.query(sql);
    return new Map(rows.map((row) => [String(row['id']), requestOf(row)]));
  }

  #statementFor(verdict: Verdict): string {
    const dialect = this.#dialect;
    if (verdict.reason === '') return `DELETE FROM ${dialect.table} ${whereId(verdict)}`;
    const reason = dialect.literal(verdict.reason);
    return `UPDATE ${dialect.table} SET reason = ${reason} ${whereId(verdict)}`;
  }
}

type SizedKey = Omit<TakenRow, 'request'>;

const requestColumns = ['interaction', 'args', 'run_id'];

function isReadable({ bytes }: SizedKey): boolean {
  return bytes <= limits.valueBytes;
}

function withinBatchBytes(rows: readonly SizedKey[]): SizedKey[] {
  const batch: SizedKey[] = [];
  let bytes = 0;
  for (const row of rows) {
    if (bytes > limits.batchBytes) break;
    if (isReadable(row)) bytes += row.bytes;
    batch.push(row);
  }
  return batch;
}

function keyOf(row: Row): RowKey {
  return { id: String(row['id']), token: String(row['token']) };
}

function requestOf(row: Row): Request {
  return {
    interaction: row['interaction'] as string,
    args: row['args'] as string | null,
    runId: row['run_id'] as string | null,
  };
}

function checkedId({ id }: RowKey): string {
  invariant(/^-?\d+$/.test(id), 'the id of an outbox row is an integer');
  return id;
}

/** Writes go by single keys. For a list MySQL may scan, and wait for an uncommitted insert. */
function whereId(key: RowKey): string {
  return `WHERE id = ${checkedId(key)}`;
}

function whereIds(keys: readonly RowKey[]): string {
  return `WHERE id IN (${keys.map(checkedId).join()})`;
}

/** Text without NUL as an SQL string, where a backslash is an ordinary character. */
export function standardLiteral(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}
