/**
 * Reads one setting from its text. The caller adds the place. A message shows the text only if
 * it is a plain word, since a URL may have been put under the wrong key.
 */
import { parseAddress, type Address } from '../../proto/address.js';
import { MongrelError } from '../../values/errors.js';
import { suggestName } from '../../values/suggest.js';

export const defaultListen = '127.0.0.1:7400';
export const anyLoopbackPort = '127.0.0.1:0';

/** Replaces each `${NAME}`. `$${` stands for a literal `${`. */
export function substituteVariables(text: string): string {
  return text.replace(/\$\$\{|\$\{([^}]*)\}?/g, (whole, name: string | undefined) => {
    if (name === undefined) return '${';
    if (!/^[A-Za-z_]\w*$/.test(name) || !whole.endsWith('}')) {
      throw bad('"${" must be followed by a name and "}"', 'write $${ for a literal ${');
    }
    const value = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
    if (value === undefined) throw bad(`the environment variable ${name} is not set`);
    return value;
  });
}

export function readAddress(text: string): string {
  const { host, port } = parseQuietly(text);
  return `${host.toLowerCase()}:${port}`;
}

function parseQuietly(text: string): Address {
  try {
    return parseAddress(text);
  } catch {
    throw bad('this is not an address', 'write HOST:PORT, such as 127.0.0.1:7400');
  }
}

/** Port 0 asks for any free port, so nobody can be dialled there. */
export function hasFixedPort(address: string): boolean {
  return parseAddress(address).port !== 0;
}

/** `what` names the kind of choice in the message. */
export function readChoice<Choice extends string>(
  text: string,
  what: string,
  choices: readonly Choice[],
): Choice {
  const choice = choices.find((known) => known === text);
  if (choice !== undefined) return choice;
  const shown = /^[\w -]{1,40}$/.test(text) ? ` "${text}"` : '';
  throw bad(`unknown ${what}${shown}`, suggestName(text, choices));
}

export function readFlag(text: string): boolean {
  return readChoice(text.toLowerCase(), 'truth value', ['true', 'false']) === 'true';
}

const unitsMs = new Map([
  ['s', 1000],
  ['m', 60_000],
  ['h', 3_600_000],
  ['d', 86_400_000],
]);

/** In milliseconds. */
export function readRetention(text: string): number {
  if (text === 'forever') return Infinity;
  const [, count = '0', unit = ''] = /^(\d{1,8})([smhd])$/.exec(text) ?? [];
  const durationMs = Number(count) * (unitsMs.get(unit) ?? 0);
  if (durationMs > 0) return durationMs;
  throw bad(
    'expected a duration of at least 1s',
    'write one such as 7d, 12h, 30m or 10s, or forever',
  );
}

/** Gives `UTC`, `server`, or a zone's name as it was written, since servers know more aliases. */
export function readTimezone(text: string, hasSessionZone: boolean): string {
  const keyword = ['UTC', 'server'].find((each) => each.toLowerCase() === text.toLowerCase());
  if (keyword !== undefined) return keyword;
  if (!hasSessionZone) {
    throw bad('this engine keeps its times in UTC, and has no other zone', 'take timezone out');
  }
  if (/^[A-Za-z][\w+/-]*$/.test(text) && isKnownZone(text)) return text;
  throw bad('unknown time zone', "write UTC, server, or a zone's name such as Europe/Berlin");
}

function isKnownZone(timeZone: string): boolean {
  try {
    new Intl.DateTimeFormat('en', { timeZone });
    return true;
  } catch {
    return false;
  }
}

export function readWholeNumber(text: string, largest: number, smallest = 1): number {
  const number = /^\d+$/.test(text) ? Number(text) : -1;
  if (number >= smallest && number <= largest) return number;
  throw bad(`expected a whole number from ${smallest} to ${largest}`);
}

function bad(cause: string, hint?: string): MongrelError {
  return new MongrelError('bad-input', cause, { hint });
}
