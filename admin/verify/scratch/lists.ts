/** Lists of integers under integer keys: a row of text each in SQL, a JSON array in the native engine. */
import { MongrelError } from '../../../values/errors.js';
import type { KeyAccess, Row, SqlResult, StepDatabase } from '../../../values/step-database.js';
import type { EngineName } from '../../../values/step-database.js';

/** What one transaction can do. Both reject with `MissingRow` if the table has no such key. */
export interface Lists {
  read(key: number): Promise<number[]>;
  append(key: number, value: number): Promise<void>;
}

/** `text` has one more element than `values`, as in a tagged template. */
export type RunSql = (text: string[], values: (string | number)[]) => Promise<SqlResult>;

export function listsOfStep(db: StepDatabase, table: string): Lists {
  if (db.engine === 'native') return nativeLists(db);
  return sqlLists(db.engine, table, (text, values) =>
    db.sql(Object.assign(text, { raw: text }), ...values),
  );
}

export function sqlLists(engine: EngineName, table: string, run: RunSql): Lists {
  const [before, after] = engine === 'mysql' ? ['CONCAT(items, ', ')'] : ['items || ', ''];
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

export function itemsOf(row: Row): number[] {
  return String(row['items']).split(' ').slice(1).map(Number);
}

export class MissingRow extends MongrelError {
  readonly key: number;

  constructor(table: string, key: number) {
    super('failed', `row ${key} of ${table} is gone`);
    this.key = key;
  }
}

export function nativeLists(access: KeyAccess): Lists {
  const read = async (key: number): Promise<number[]> =>
    ((await access.get(String(key))) ?? []) as number[];
  return {
    read,
    append: async (key, value) => access.put(String(key), [...(await read(key)), value]),
  };
}
