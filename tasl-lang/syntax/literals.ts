/** The insides of number and text literals. */
import { quoted } from '../../values/text.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';

const numberPattern = /^\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;

/** The literal without the underscores that may group its digits. */
export function readNumber(image: string, at: Position): string {
  const digits = image.replace(/(?<=\d)_(?=\d)/g, '');
  if (numberPattern.test(digits)) return digits;
  const suggestion = 'write a number like 42, 9.50 or 1_000; a name begins with a letter';
  throw new Problem(at, `${quoted(image)} is not a number`, suggestion);
}

const escapePattern = /\\(?:u\{([\da-fA-F]{1,6})\}|u([\da-fA-F]{4})|([^]))/gu;
const simpleEscapes = new Map([
  ['n', '\n'],
  ['r', '\r'],
  ['t', '\t'],
  ['"', '"'],
  ['\\', '\\'],
]);

export function readText(image: string, at: Position): string {
  if (!isClosed(image)) throw unclosed(image, at);
  const unescape = (escape: string, ...groups: unknown[]): string => {
    const [braced, fixed, simple, offset] = groups as [string?, string?, string?, number?];
    const codePoint = parseInt(braced ?? fixed ?? '', 16);
    if (codePoint <= 0x10ffff) return String.fromCodePoint(codePoint);
    const character = simpleEscapes.get(simple ?? '');
    if (character !== undefined) return character;
    throw new Problem(
      positionIn(image, (offset ?? 0) + 1, at),
      `unknown escape ${escape}`,
      'the escapes are \\n, \\r, \\t, \\", \\u{1F600}, and \\\\ for a backslash',
    );
  };
  const text = image.slice(1, -1).replace(escapePattern, unescape);
  if (!/\p{Cs}/u.test(text)) return text;
  const suggestion = 'write the whole character, as in \\u{1F600}';
  throw new Problem(at, 'this text holds half of a surrogate pair', suggestion);
}

function isClosed(image: string): boolean {
  return image.slice(1).replace(/\\[^]/g, '').endsWith('"');
}

function unclosed(image: string, at: Position): Problem {
  const curly = image.search(/[“”]/);
  if (curly !== -1) {
    const message = 'a curly quote cannot close a text';
    return new Problem(positionIn(image, curly, at), message, 'use the straight double quote "');
  }
  const suggestion = 'end it with " on the same line, and write \\n for a line break';
  return new Problem(at, 'this text is never closed', suggestion);
}

function positionIn(image: string, offset: number, start: Position): Position {
  return { line: start.line, column: start.column + Array.from(image.slice(0, offset)).length };
}
