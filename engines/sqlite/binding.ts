import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { toParameter, type Parameter } from '../sql/parameters.js';
import { interleave, listOpening, type Dialect, type Statement } from '../sql/statement.js';
import type { Template } from './rewrite/rewrite.js';
import type { Read, TableColumn } from './schema.js';
import { bounds, keys, type Stored } from './sort-keys.js';
import { asExactInteger, fitNumeric, spellerFor } from './storing.js';

export const dialect: Dialect = {
  tokens: /--[^\n]*|\/\*|'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]/g,
  nestsComments: false,
  verbs: new Set([
    ...['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'REPLACE', 'WITH', 'VALUES'],
    ...['CREATE', 'ALTER', 'DROP'],
  ]),
  refusals: [
    [/\?/, 'write ${value} where a value belongs'],
    [/\bCREATE\s+TEMP(ORARY)?\b|\bCREATE\s[\w\s]*?\btemp\s*\./i, 'use a WITH query'],
  ],
};

export interface Bound {
  readonly sql: string;
  readonly values: Stored[];
}

/** For each of the step's values: the value itself, or the items of a list after IN. */
export type Parameters = readonly (readonly Parameter[])[];

export function parametersOf(statement: Statement, values: readonly unknown[]): Parameters {
  return values.map((value, index) => {
    const isList = Array.isArray(value) && listOpening(statement, index) !== null;
    return Array.from(isList ? (value as unknown[]) : [value], (item) => toParameter(item, index));
  });
}

/** `read` is for looking at the columns that timestamps are stored in. */
export function bind({ text, slots }: Template, parameters: Parameters, read: Read): Bound {
  const spellers = new Map<TableColumn, (iso: string) => string>();
  const store = (column: TableColumn, { kind }: Parameter, value: string): Stored => {
    if (kind === 'decimal') return fitNumeric(value, column.name, column.places);
    const spell = spellers.get(column) ?? spellerFor(column, read);
    spellers.set(column, spell);
    return spell(value);
  };
  const lists = slots.map(({ index, use }) => {
    const list = parameters[index] ?? [];
    if (use === 'floor' || use === 'ceiling') return [bounds[use](list.map(encode))];
    return list.map((parameter) => {
      const value = encode(parameter);
      if (use === undefined) return value;
      if (use === 'numeric') return typeof value === 'string' ? asExactInteger(value) : value;
      return typeof use === 'string' ? keys[use](value) : store(use, parameter, String(value));
    });
  });
  const values = lists.flat();
  if (values.length > engineLimits.sqliteValues) throw tooManyValues(values.length);
  // Without the space, a digit that follows would become the placeholder's number.
  const placeholders = lists.map((list) => list.map(() => '? ').join());
  return { sql: interleave(text, placeholders), values };
}

/** The driver binds every number as a float, and only a bigint as an integer. */
function encode(parameter: Parameter): Stored {
  if (parameter.kind === 'null') return null;
  if (parameter.kind === 'int' || parameter.kind === 'bool') return BigInt(parameter.value);
  return parameter.value;
}

function tooManyValues(count: number): MongrelError {
  const cause = `the statement has ${count} values, and SQLite takes at most ${engineLimits.sqliteValues}`;
  return new MongrelError('failed', cause, {
    hint: 'split it, or bind a list as JSON: IN (SELECT value FROM json_each(${list}))',
  });
}
