/** The statements that one session has prepared. It rejects with the driver's own errors. */
import mysql from 'mysql2';
import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { Bound } from './binding.js';
import { translateError } from './errors.js';

type Reply = [results: unknown, fields: unknown];
type Callback = (error: Error | null, results: unknown, fields: unknown) => void;

/** The driver's declarations leave out the parameters. */
interface Prepared {
  readonly parameters: readonly mysql.FieldPacket[];
  execute(values: unknown[], done: Callback): unknown;
  close(): void;
}

const { Types } = mysql;
const textTypes = new Set<number | undefined>([
  ...[Types.VARCHAR, Types.VAR_STRING, Types.STRING, Types.ENUM, Types.SET],
  ...[Types.TINY_BLOB, Types.BLOB, Types.MEDIUM_BLOB, Types.LONG_BLOB],
]);
/** With more digits than a double keeps. */
const longNumber = /^[-+]?[\d.]{16,}$/;
const tooManyStatements = 1461;
const textDoesNotConvert = 3988;

export class StatementCache {
  readonly #driver: mysql.Connection;
  /** By text, the least recently used first. */
  readonly #kept = new Map<string, Prepared>();

  constructor(driver: mysql.Connection) {
    this.#driver = driver;
  }

  /** `isAtomic`: a failure leaves nothing of it behind, which is not so for a CALL. */
  async execute(bound: Bound, isAtomic: boolean): Promise<Reply> {
    const wasKept = this.#kept.has(bound.sql);
    try {
      return await this.#executeChecked(bound);
    } catch (error) {
      // The character set that cannot hold the text may be one that the column no longer has.
      if (!wasKept || !isAtomic || numberOf(error) !== textDoesNotConvert) throw error;
      this.#close(bound.sql);
      return this.#executeChecked(bound);
    }
  }

  /**
   * MySQL gives text the type that its place had when the statement was prepared, even after a
   * migration. Where INT became VARCHAR, "01067" would be stored as "1067", and where VARCHAR became
   * BIGINT, long numbers would be compared as doubles. So where that can matter, the statement is
   * prepared again afterwards, while the transaction's locks keep the tables as they are, to see
   * that the types were still right.
   */
  async #executeChecked({ sql, values, textPlaces }: Bound): Promise<Reply> {
    const statement = this.#keep(sql, this.#kept.get(sql) ?? (await this.prepare(sql)));
    const reply = ask((done) => statement.execute(values, done));
    const typeAt = ({ parameters }: Prepared, place: number): number | undefined =>
      parameters[place]?.columnType;
    const atRisk = textPlaces.filter(
      (place) => !textTypes.has(typeAt(statement, place)) || longNumber.test(String(values[place])),
    );
    if (atRisk.length === 0) return reply;

    const [outcome] = await Promise.allSettled([reply]);
    // Such an error ends the transaction anyway.
    if (outcome.status === 'rejected' && translateError(outcome.reason).code !== 'failed')
      return reply;
    this.#close(sql);
    const current = this.#keep(sql, await this.prepare(sql));
    if (textPlaces.every((place) => typeAt(current, place) === typeAt(statement, place)))
      return reply;
    throw new MongrelError('conflict', 'a migration changed a type that the statement uses');
  }

  /**
   * The caller closes it. The server's limit on statements is for all its clients. If it is still
   * reached without this session's, the session ends, and the next try frees those of another.
   */
  async prepare(sql: string): Promise<Prepared> {
    for (;;) {
      try {
        const [statement] = await ask((done) =>
          this.#driver.prepare(sql, (error, prepared) => done(error, prepared, undefined)),
        );
        return statement as Prepared;
      } catch (error) {
        if (numberOf(error) !== tooManyStatements) throw error;
        if (this.#kept.size === 0) throw noStatementsLeft();
        for (const kept of this.#kept.keys()) this.#close(kept);
      }
    }
  }

  /** For when the server has dropped them all. */
  forget(): void {
    this.#kept.clear();
  }

  #keep(sql: string, statement: Prepared): Prepared {
    this.#kept.delete(sql);
    this.#kept.set(sql, statement);
    for (const oldest of this.#kept.keys()) {
      if (this.#kept.size <= engineLimits.statementsPerConnection) break;
      this.#close(oldest);
    }
    return statement;
  }

  #close(sql: string): void {
    this.#kept.get(sql)?.close();
    this.#kept.delete(sql);
  }
}

function numberOf(error: unknown): number | undefined {
  return (error as { errno?: number }).errno;
}

function noStatementsLeft(): MongrelError {
  const cause = "the server's max_prepared_stmt_count is used up";
  return new MongrelError(
    'unreachable',
    `${cause}: raise it, or find the client that keeps so many`,
  );
}

export function ask(send: (done: Callback) => unknown): Promise<Reply> {
  return new Promise((resolve, reject) => {
    send((error, results, fields) => (error ? reject(error) : resolve([results, fields])));
  });
}
