/**
 * A key is text that sorts as its value does, and is the same for every spelling of that value.
 * rewrite/rewrite.ts puts these functions into a step's statement.
 */
import type Database from 'better-sqlite3';
import { canonicalJson, parseJson } from '../../values/json.js';

/** A value as the driver gives and takes it. */
export type Stored = string | number | bigint | Buffer | null;

/** The date, the separator, the hour and minute, the seconds, the fraction, and the zone. */
export const timePattern =
  /^(\d{4}-\d\d-\d\d)(?:([T ])(\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)?( ?(?:Z|UTC|[+-]\d\d(?::?\d\d){0,2}))?(?:(?<=[+-][\d:]+) [A-Z]{3,5})?)?$/i;
const decimalPattern = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,6}))?$/i;
/** A decimal as programs write one. '007', '+7' and '7e1' are more likely to be codes. */
const numeralPattern = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
/** Fewer digits, as in a year, are too few for a time. */
const numericTimePattern = /^-?[1-9]\d{6,}(?:\.\d+)?$/;

const dayMs = 86_400_000;
const [firstMs, lastMs] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59Z')];
const julianDayOf1970 = 2_440_587.5;
/** As seconds this is the year 5138, and as milliseconds 1973. */
const mostSeconds = 1e11;
/** Applications write a time in the year 9999 for "never". */
const lastYearMs = Date.parse('9999-01-01T00:00:00Z');
/** Makes every exponent a positive number of eight digits. */
const exponentBias = 20_000_000;
/** SQLite sorts blobs after all text. */
const afterAllText = Buffer.of(0xff);

export function isDecimal(text: string): boolean {
  return decimalPattern.test(text);
}

/** Text that is no time is its own key. Without a zone, a time is in UTC. */
function timeKey(stored: Stored): Stored {
  if (typeof stored === 'object') return stored;
  if (typeof stored !== 'string') return numericTimeKey(stored);
  const match = timePattern.exec(stored);
  // A column of times would have stored such text as a number.
  if (numericTimePattern.test(stored)) return numericTimeKey(Number(stored));
  // The beginning of a time, such as '2030-01-01T09', sorts among the times that it begins.
  if (match === null) return stored.replace(/^(\d{4}-\d\d-\d\d)T(?=\d)/, '$1 ');
  const [, date = '', , clock = '00:00', seconds = '00', fraction = '', zone = ''] = match;
  const [hours = 0, minutes = 0, rest = 0] = zone.match(/\d\d/g)?.map(Number) ?? [];
  const offsetMs = ((hours * 60 + minutes) * 60 + rest) * (zone.includes('-') ? -1000 : 1000);
  if (offsetMs === 0) return `${date} ${clock}:${seconds}${placesOf(fraction)}`;
  const ms = Date.parse(`${date}T${clock}:${seconds}Z`) - offsetMs;
  return Number.isNaN(ms) ? stored : secondOf(ms) + placesOf(fraction);
}

/** A Julian day, or the seconds or milliseconds since 1970. Its size tells which. */
function numericTimeKey(stored: number | bigint): string {
  const number = Number(stored);
  const asJulianMs = Math.round((number - julianDayOf1970) * dayMs);
  if (asJulianMs >= firstMs && asJulianMs <= lastMs) return millisecondsKey(asJulianMs);
  const isNever = number * 1000 >= lastYearMs && number * 1000 <= lastMs;
  if (Math.abs(number) >= mostSeconds && !isNever) return millisecondsKey(stored);
  return millisecondsKey(Math.round(number * 1e6) / 1000, 3);
}

/** `places` are those of a millisecond that count. */
function millisecondsKey(stored: number | bigint, places = 20): string {
  const ms = Number(stored);
  if (ms < firstMs || ms > lastMs) return `${ms < 0 ? '!' : '~'}${String(decimalKey(stored))}`;
  const wholeMs = Math.floor(ms);
  const inSecond = String(((wholeMs % 1000) + 1000) % 1000).padStart(3, '0');
  return secondOf(wholeMs) + placesOf(inSecond + (ms - wholeMs).toFixed(places).slice(2));
}

/**
 * For sorting. A guess at each number's unit could upset their order, as with milliseconds before
 * 1973. So all count as milliseconds, which keeps the order of any one unit.
 */
function chronologyKey(stored: Stored): Stored {
  if (isNumber(stored)) return millisecondsKey(stored);
  return typeof stored === 'string' && isDecimal(stored) ? stored : timeKey(stored);
}

/** Where all that are compared are numbers, they need no unit. */
function timeKeyAmong(stored: Stored, ...all: Stored[]): Stored {
  return all.every(isNumber) ? stored : timeKey(stored);
}

function isNumber(stored: Stored): stored is number | bigint {
  return typeof stored === 'number' || typeof stored === 'bigint';
}

function secondOf(ms: number): string {
  return new Date(Math.min(ms, lastMs)).toISOString().slice(0, 19).replace('T', ' ');
}

function placesOf(fraction: string): string {
  return `.${fraction}`.replace(/\.?0*$/, '');
}

/** The sign, then the exponent, then the digits. Other text keeps its side of the digits, so '' is least. */
function decimalKey(stored: Stored): Stored {
  if (typeof stored === 'object') return stored;
  const text = String(stored);
  const match = decimalPattern.exec(text);
  if (match === null) return `${text < '0' ? '!' : '~'}${text}`;
  const [, sign, whole = '', fraction = '', exponent = '0'] = match;
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return '2';
  const size = exponentBias + digits.length - fraction.length + Number(exponent);
  const magnitude = `${size}${digits.replace(/0+$/, '')}`;
  if (sign !== '-') return `3${magnitude}`;
  return `1${magnitude.replace(/\d/g, (digit) => String(9 - Number(digit)))}~`;
}

/** Only for equality, with text that is not known to be a decimal. */
function numeralKey(stored: Stored): Stored {
  const isCode = typeof stored === 'string' && !numeralPattern.test(stored);
  return isCode ? `~${stored}` : decimalKey(stored);
}

/** Only for equality: it leaves out the spacing, and the order of an object's fields. */
function jsonKey(stored: Stored): Stored {
  try {
    return typeof stored === 'string' ? canonicalJson(parseJson(stored)) : stored;
  } catch {
    return stored;
  }
}

export const keys = {
  time: timeKey,
  chronology: chronologyKey,
  decimal: decimalKey,
  numeral: numeralKey,
  json: jsonKey,
};

export type KeyName = keyof typeof keys;

/** A zone moves a time by less than a day, so each spelling of these times lies between the two. */
export const bounds = {
  floor(times: readonly Stored[]): Stored {
    const ms = times.reduce<number>((least, time) => Math.min(least, midnightMs(time)), lastMs);
    return Number.isNaN(ms) ? '' : secondOf(ms - dayMs).slice(0, 10);
  },
  ceiling(times: readonly Stored[]): Stored {
    const ms = times.reduce<number>((most, time) => Math.max(most, midnightMs(time)), firstMs);
    return ms + 2 * dayMs <= lastMs ? secondOf(ms + 2 * dayMs).slice(0, 10) : afterAllText;
  },
};

/** NaN for what is no time. */
function midnightMs(time: Stored): number {
  const date = /^\d{4}-\d\d-\d\d(?= )/.exec(String(timeKey(time)))?.[0];
  const ms = Date.parse(`${date ?? ''}T00:00:00Z`);
  // Date.parse turns 31 February into a day of March.
  return !Number.isNaN(ms) && secondOf(ms).slice(0, 10) === date ? ms : NaN;
}

/** Sorts before every character of a key, and is escaped in JSON. */
const separator = '\u0001';

/** The key with the value itself after it, so that `min` and `max` can give the value back. */
function pack(key: KeyName, stored: Stored): string | null {
  if (stored === null) return null;
  if (typeof stored === 'object') return `\u{10ffff}${separator}x${stored.toString('hex')}`;
  const tag = typeof stored === 'bigint' ? 'i' : 'f';
  const value = typeof stored === 'string' ? JSON.stringify(stored) : `${tag}${String(stored)}`;
  return `${String(keys[key](stored))}${separator}${value}`;
}

function unpack(packed: string | null): Stored {
  if (packed === null) return null;
  const value = packed.slice(packed.lastIndexOf(separator) + 1);
  if (value.startsWith('"')) return JSON.parse(value) as string;
  if (value.startsWith('x')) return Buffer.from(value.slice(1), 'hex');
  return (value.startsWith('i') ? BigInt : Number)(value.slice(1));
}

export function addKeyFunctions(file: Database.Database): void {
  const options = { deterministic: true, safeIntegers: true };
  for (const [name, key] of Object.entries(keys)) file.function(`mongrel_${name}`, options, key);
  for (const [name, bound] of Object.entries(bounds))
    file.function(`mongrel_${name}`, options, (time: Stored) => bound([time]));
  file.function('mongrel_time_among', { ...options, varargs: true }, timeKeyAmong);
  file.function('mongrel_pack', options, pack);
  file.function('mongrel_unpack', options, unpack);
}
