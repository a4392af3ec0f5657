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

const dayMs = 86_400_000;
const [firstMs, lastMs] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59Z')];
const julianDayOf1970 = 2_440_587.5;
/** As seconds this is the year 5138, and as milliseconds 1973. */
const mostSeconds = 1e11;
/** Makes every exponent a positive number of eight digits. */
const exponentBias = 20_000_000;
/** SQLite sorts blobs after all text. */
const afterAllText = Buffer.of(0xff);

/** Text that is no time is its own key. Without a zone, a time is in UTC. */
function timeKey(stored: Stored): Stored {
  if (typeof stored === 'object') return stored;
  if (typeof stored !== 'string') return numericTimeKey(stored);
  const match = timePattern.exec(stored);
  // A column of times would have stored such text as a number.
  if (match === null) return decimalPattern.test(stored) ? numericTimeKey(Number(stored)) : stored;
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
  const asUnixMs = Math.abs(number) < mostSeconds ? number * 1000 : number;
  const ms = asJulianMs >= firstMs && asJulianMs <= lastMs ? asJulianMs : asUnixMs;
  if (ms < firstMs || ms > lastMs) return `${ms < 0 ? '!' : '~'}${String(decimalKey(stored))}`;
  const wholeMs = Math.floor(ms / 1000) * 1000;
  const microseconds = Math.min(Math.round((ms - wholeMs) * 1000), 999_999);
  return secondOf(wholeMs) + placesOf(String(microseconds).padStart(6, '0'));
}

function secondOf(ms: number): string {
  return new Date(Math.min(ms, lastMs)).toISOString().slice(0, 19).replace('T', ' ');
}

function placesOf(fraction: string): string {
  return `.${fraction}`.replace(/\.?0*$/, '');
}

/** The sign, then the exponent, then the digits. What is no decimal sorts after those that are. */
function decimalKey(stored: Stored): Stored {
  if (typeof stored === 'object') return stored;
  const match = decimalPattern.exec(String(stored));
  if (match === null) return stored === -Infinity ? '0' : `~${String(stored)}`;
  const [, sign, whole = '', fraction = '', exponent = '0'] = match;
  const digits = (whole + fraction).replace(/^0+/, '');
  if (digits === '') return '2';
  const size = exponentBias + digits.length - fraction.length + Number(exponent);
  const magnitude = `${size}${digits.replace(/0+$/, '')}`;
  if (sign !== '-') return `3${magnitude}`;
  return `1${magnitude.replace(/\d/g, (digit) => String(9 - Number(digit)))}~`;
}

/** Only for equality: it leaves out the spacing, and the order of an object's fields. */
function jsonKey(stored: Stored): Stored {
  try {
    return typeof stored === 'string' ? canonicalJson(parseJson(stored)) : stored;
  } catch {
    return stored;
  }
}

export const keys = { time: timeKey, decimal: decimalKey, json: jsonKey };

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
  file.function('mongrel_pack', options, pack);
  file.function('mongrel_unpack', options, unpack);
}
