/** What a timestamp or a decimal becomes in the column that it is stored in. */
import type Database from 'better-sqlite3';
import { Decimal } from '../../values/decimal.js';
import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import { standardIdentifier } from '../shared/dry-run.js';
import type { Read, TableColumn } from './schema.js';
import { isDecimal, timePattern, type Stored } from './sort-keys.js';

/** As `CURRENT_TIMESTAMP` and `datetime()` spell a time, and as a Timestamp does. */
const [sqliteSample, isoSample] = ['2000-01-01 00:00:00', '2000-01-01T00:00:00.000000Z'];

/**
 * Other applications, constraints and indexes compare a column's times as text. So a timestamp is
 * spelled like the column's first time, or like its default. Gives the function that does that.
 */
export function spellerFor(column: TableColumn, read: Read): (iso: string) => string {
  const [table, name] = [standardIdentifier(column.table), standardIdentifier(column.name)];
  const first = `SELECT ${name} AS time FROM ${table} NOT INDEXED LIMIT ${engineLimits.sqliteSampleRows}`;
  const [row] = read(`SELECT +time AS time FROM (${first}) WHERE time >= '' LIMIT 1`, []);
  const hasSqliteDefault = /CURRENT_TIMESTAMP|datetime\s*\(/i.test(column.fallback);
  const sample: unknown = row?.['time'] ?? (hasSqliteDefault ? sqliteSample : isoSample);
  const [, , separator, , , fraction = '', zone = ''] =
    (typeof sample === 'string' ? timePattern.exec(sample) : null) ?? [];
  if (separator === undefined) return (iso) => iso;
  const utc = zone.replace('-', '+').replace(/\d/g, '0');
  const spell = (iso: string, leastPlaces: number): string => {
    const digits = iso.slice(20, 26).replace(/(000)+$/, '');
    const places = digits.replace(/0+$/, '').length > leastPlaces ? digits.length : leastPlaces;
    const rest = places === 0 ? '' : `.${digits.padEnd(places, '0').slice(0, places)}`;
    return `${iso.slice(0, 10)}${separator}${iso.slice(11, 19)}${rest}${utc}`;
  };
  return (iso) => {
    const spelled = spell(iso, fraction.length);
    if (!column.isKey || spelled === iso) return spelled;
    // A second spelling of a time that is there already would get past the unique index.
    const known = `SELECT +${name} AS time FROM ${table} WHERE ${name} IN (?, ?, ?, ?) LIMIT 1`;
    const [found] = read(known, [iso, ...[0, 3, 6].map((places) => spell(iso, places))]);
    return (found?.['time'] as string | undefined) ?? spelled;
  };
}

/** A decimal as an integer if SQLite can hold it as one. Otherwise it stays as it is. */
export function asExactInteger(text: string): string | bigint {
  const digits = /^(-?\d+)(\.0*)?$/.exec(text)?.[1];
  if (digits === undefined) return text;
  return BigInt.asIntN(64, BigInt(digits)) === BigInt(digits) ? BigInt(digits) : text;
}

/** Refuses a decimal that a column of numbers would change within its declared places. */
export function fitNumeric(text: string, column: string, places: number | undefined): Stored {
  const exact = asExactInteger(text);
  if (typeof exact === 'bigint') return exact;
  const [wanted, float] = [Decimal.from(text), Number(text)];
  const kept = Math.min(places ?? wanted.scale, wanted.scale);
  if (Number.isFinite(float) && Decimal.from(float).round(kept).eq(wanted.round(kept))) return text;
  const cause = `the column ${quoted(column)} would lose digits of ${text}, since SQLite stores it as a float`;
  throw new MongrelError('failed', cause, {
    hint: 'declare the column as DECIMAL TEXT, or round the value to 15 digits',
  });
}

export function addStoringFunctions(file: Database.Database): void {
  const fit = (value: Stored, column: string, places: bigint): Stored =>
    typeof value === 'string' && isDecimal(value)
      ? fitNumeric(value, column, Number(places))
      : value;
  file.function('mongrel_numeric', { deterministic: true, safeIntegers: true }, fit);
}
