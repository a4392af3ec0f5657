/** Turns columns, as drivers give them, into the values that a step sees on every engine. */
import type { Row } from '../../values/step-database.js';
import { Decimal } from '../../values/decimal.js';
import { inContext } from '../../values/errors.js';
import { quoted } from '../../values/text.js';
import { CalendarDate, timestampFromStored } from '../../values/time.js';

/** Never given null. Each engine knows what its driver gives for the type that it picked. */
export type ColumnReader = (stored: never) => unknown;

export interface Column {
  readonly name: string;
  readonly read: ColumnReader;
}

export function readRows(columns: readonly Column[], stored: readonly unknown[][]): Row[] {
  return stored.map((cells) => {
    const row: Row = {};
    columns.forEach((column, index) => (row[column.name] = readCell(column, cells[index])));
    return row;
  });
}

function readCell({ name, read }: Column, cell: unknown): unknown {
  try {
    return cell === null ? null : read(cell as never);
  } catch (error) {
    throw inContext(`column ${quoted(name)}`, error, 'failed');
  }
}

export function asStored(stored: unknown): unknown {
  return stored;
}

export function readInteger(stored: string | number | bigint): number | bigint {
  const number = Number(stored);
  return Number.isSafeInteger(number) ? number : BigInt(stored);
}

/**
 * Engines hold values that Mongrel's types do not: NaN, infinity, 0000-00-00. Those stay text, so
 * that they fail the step that returns them, and not every `SELECT *`.
 */
function orText(parse: (text: string) => unknown): (text: string) => unknown {
  return (text) => {
    try {
      return parse(text);
    } catch {
      return text;
    }
  };
}

export const readDecimal = orText((text) => Decimal.from(text));
export const readDate = orText((text) => CalendarDate.from(text));
export const readTimestamp = orText(timestampFromStored);
