/**
 * Several statements to PostgreSQL in one write and one round trip, each parsed once per connection.
 * They end in a single Sync. So the server skips the rest after an error, and runs them as one
 * transaction unless they begin or end one themselves.
 */
import { createHash } from 'node:crypto';
import type pg from 'pg';
import { serialize } from 'pg-protocol';

export interface PipedStatement {
  readonly sql: string;
  readonly values?: readonly (string | Buffer | null)[];
  /** The server parses it afresh and does not keep it, as for a text that will not come again. */
  readonly isOneOff?: boolean;
  /** Gets each of its rows, even if a later statement fails. */
  readonly onRow?: (row: readonly (string | null)[]) => void;
  /** Gets its command tag once it has succeeded, even if a later statement fails. */
  readonly onTag?: (tag: string) => void;
}

export interface PipedResult {
  /** Each statement's command tag, such as `UPDATE 3`. */
  readonly tags: string[];
  /** Of the last statement, if its rows were asked for. Every value is the server's text. */
  fields: readonly pg.FieldDef[];
  readonly rows: (string | null)[][];
}

const [execute, describe, sync] = [
  serialize.execute(),
  serialize.describe({ type: 'P' }),
  serialize.sync(),
];

interface Kept {
  readonly name: string;
  /** How to run it without values. */
  readonly plainBind: Buffer;
}

/** For one client, and one call at a time. */
export class Pipeline {
  readonly #client: pg.Client;
  readonly #capacity: number;
  readonly #kept = new Map<string, Kept>();
  /** The texts that have been sent to be parsed, and are not yet confirmed. */
  #parsing: (string | undefined)[] = [];

  /** Statements beyond the capacity are parsed each time. */
  constructor(client: pg.Client, capacity: number) {
    this.#client = client;
    this.#capacity = capacity;
    client.connection.on('parseComplete', () => this.#parsing.shift());
  }

  run(statements: readonly PipedStatement[], wantsRows = false): Promise<PipedResult> {
    return this.#send(statements, wantsRows ? statements.length - 1 : -1, () => {
      const parts: Buffer[] = [];
      for (const statement of statements) this.#encode(statement, parts);
      if (wantsRows) parts.splice(-1, 0, describe);
      return Buffer.concat([...parts, sync]);
    });
  }

  /** Statements without values or wanted rows, in the simple protocol, which is a single message. */
  command(sql: string): Promise<PipedResult> {
    return this.#send([], -1, () => serialize.query(sql));
  }

  #encode({ sql, values, isOneOff }: PipedStatement, parts: Buffer[]): void {
    let kept = isOneOff === true ? undefined : this.#kept.get(sql);
    if (kept === undefined) {
      const keeps = isOneOff !== true && this.#kept.size < this.#capacity;
      const name = keeps ? statementName(sql) : '';
      kept = { name, plainBind: serialize.bind({ statement: name }) };
      if (keeps) this.#kept.set(sql, kept);
      this.#parsing.push(keeps ? sql : undefined);
      parts.push(serialize.parse({ name, text: sql }));
    }
    const bind = values && serialize.bind({ statement: kept.name, values: values as unknown[] });
    parts.push(bind ?? kept.plainBind, execute);
  }

  #send(
    statements: readonly PipedStatement[],
    rowsOf: number,
    encode: () => Buffer,
  ): Promise<PipedResult> {
    return new Promise((resolve, reject) => {
      const result: PipedResult = { tags: [], fields: [], rows: [] };
      const fail = (error: Error): void => {
        for (const sql of this.#parsing.splice(0)) if (sql !== undefined) this.#kept.delete(sql);
        reject(error);
      };
      this.#client.query({
        submit: ({ stream }: pg.Connection) => writeOrExplain(stream, encode),
        handleRowDescription: ({ fields }: { fields: pg.FieldDef[] }) => (result.fields = fields),
        handleDataRow: ({ fields }: { fields: (string | null)[] }) => {
          statements[result.tags.length]?.onRow?.(fields);
          if (result.tags.length === rowsOf) result.rows.push(fields);
        },
        handleCommandComplete: ({ text }: { text: string }) => {
          statements[result.tags.length]?.onTag?.(text);
          result.tags.push(text);
        },
        handleEmptyQuery: () => result.tags.push(''),
        handleReadyForQuery: () => resolve(result),
        handleError: fail,
      });
    });
  }
}

/** Made from the text, so that a name never stands for other SQL, whichever session it reaches. */
export function statementName(sql: string): string {
  return `mongrel_${createHash('sha256').update(sql).digest('base64url')}`;
}

/** The client takes an error that `submit` returns for the query's own. */
function writeOrExplain(stream: pg.Connection['stream'], encode: () => Buffer): unknown {
  try {
    if (stream.writable) stream.write(encode());
    return undefined;
  } catch (error) {
    return error;
  }
}

/** The number at the end of a command tag, if it has one. */
export function countIn(tag: string): number | undefined {
  const count = Number(tag.slice(tag.lastIndexOf(' ') + 1));
  return tag === '' || Number.isNaN(count) ? undefined : count;
}
