import { toParameter, type Parameter } from '../sql/parameters.js';
import { interleave, listOpening, type Dialect, type Statement } from '../sql/statement.js';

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
  readonly values: unknown[];
}

export function bind(statement: Statement, values: readonly unknown[]): Bound {
  const encoded: unknown[] = [];
  const place = (value: unknown, index: number): string => {
    encoded.push(encode(toParameter(value, index)));
    // Without the space, a digit that follows would become the placeholder's number.
    return '? ';
  };
  const placeholders = values.map((value, index) => {
    if (!Array.isArray(value) || listOpening(statement, index) === null) return place(value, index);
    return Array.from(value, (item) => place(item, index)).join();
  });
  return { sql: interleave(statement.text, placeholders), values: encoded };
}

/** The driver binds every number as a float, and only a bigint as an integer. */
function encode(parameter: Parameter): unknown {
  if (parameter.kind === 'null') return null;
  const isInteger = parameter.kind === 'int' || parameter.kind === 'bool';
  return isInteger ? BigInt(parameter.value) : parameter.value;
}
