/** Reads a step's result, and asks the server what cannot be told from the result alone. */
import type { Row, SqlResult } from '../../values/step-database.js';
import { MongrelError } from '../../values/errors.js';
import { arrayLiteral } from './binding.js';
import { builtInType, readInstant, readResult, readerOf, timestampOid } from './rows.js';
import type { Answer, ColumnType, TextReader } from './rows.js';

/** Follows each type through its domains and arrays. An array with another delimiter stays text. */
const describeTypes = `
  WITH RECURSIVE chain (asked, base, arrays, steps) AS (
    SELECT oid, oid, 0, 0 FROM pg_type WHERE oid = ANY ($1::oid[])
    UNION ALL
    SELECT asked, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END,
      arrays + (typtype <> 'd')::int, steps + 1
    FROM chain JOIN pg_type ON oid = base
    WHERE typtype = 'd' OR typoutput = 'array_out'::regproc AND typdelim = ',')
  SELECT DISTINCT ON (asked) asked::int8, base::int8, arrays FROM chain ORDER BY asked, steps DESC`;

const findInstants = `
  SELECT written, written::timestamp::timestamptz::text AS instant FROM unnest($1::text[]) AS written`;

/** The local times that a `Timestamp` can have in some zone. Others might overflow at the server. */
const nearOurYears = /^(\d{4}-[^B]*|10000-01-01 .*|0001-12-31 .* BC)$/;

type Query = (sql: string, values: string[]) => Promise<Row[]>;

/**
 * For one session. An oid keeps its meaning for as long as the session lasts: a type that replaces
 * another gets a new one, and a restore ends the session.
 */
export class ColumnTypes {
  readonly #query: Query;
  readonly #isInUtc: boolean;
  readonly #learnt = new Map<number, ColumnType>();

  constructor(query: Query, isInUtc: boolean) {
    this.#query = query;
    this.#isInUtc = isInUtc;
  }

  async read(answer: Answer): Promise<SqlResult> {
    const oids = answer.fields.map(({ dataTypeID }) => dataTypeID);
    const unknown = oids.filter((oid) => this.#find(oid) === undefined);
    if (unknown.length > 0) await this.#learn(unknown);
    const types = oids.map((oid) => this.#find(oid) ?? failForNewType());
    const readLocal = this.#isInUtc ? undefined : await this.#localTimeReader(types, answer);
    return readResult(
      answer,
      types.map((type) => readerOf(type, readLocal)),
    );
  }

  #find(oid: number): ColumnType | undefined {
    return builtInType(oid) ?? this.#learnt.get(oid);
  }

  async #learn(oids: readonly number[]): Promise<void> {
    for (const { asked, base, arrays } of await this.#query(describeTypes, [arrayLiteral(oids)])) {
      this.#learnt.set(Number(asked), { base: Number(base), arrays: Number(arrays) });
    }
  }

  /**
   * The server converts the times that have no zone, as it does when it compares them with a bound
   * instant. Node.js has rules of its own for zones, and does not know all of the server's.
   */
  async #localTimeReader(types: readonly ColumnType[], { rows }: Answer): Promise<TextReader> {
    const found = new Set<string>();
    for (const [index, type] of types.entries()) {
      if (type.base !== timestampOid) continue;
      const collect = readerOf(type, (text) => nearOurYears.test(text) && found.add(text));
      for (const row of rows) if (row[index] !== null) collect(row[index] as string);
    }
    const pairs = found.size > 0 ? await this.#query(findInstants, [arrayLiteral([...found])]) : [];
    const instants = new Map(pairs.map((row) => [row['written'], String(row['instant'])]));
    return (text) => {
      const instant = readInstant(instants.get(text) ?? text);
      return typeof instant === 'string' ? text : instant;
    };
  }
}

/** A statement sees the present catalog, but a query of `pg_type` sees the transaction's snapshot. */
function failForNewType(): never {
  throw new MongrelError('conflict', "a column's type was created after its snapshot");
}
