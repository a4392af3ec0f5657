/** Names the cause of a character that has no place in TaSL, often one from a word processor. */
import type { Position } from '../position.js';
import { Problem } from '../problem.js';

const useDoubleQuotes = 'put text between straight double quotes, as in "Paris"';

const causes: readonly (readonly [RegExp, string, string])[] = [
  [/[“”„‟‘’‚‛]/, 'a curly quote', useDoubleQuotes],
  [/'/, 'a single quote', useDoubleQuotes],
  [/`/, 'a backtick', useDoubleQuotes],
  [/[«»‹›「」′″´＂＇]/, 'a typographic quote', useDoubleQuotes],
  [/[\u2010-\u2015\u2212]/, 'a typographic dash', 'use the plain minus sign -'],
  [/[×∗]/, 'a multiplication sign', 'use *'],
  [/[÷∕⁄]/, 'a division sign', 'use /'],
  [/[≤≥≠]/, 'a mathematical sign', 'write <=, >= or !='],
  [/#/, 'a hash sign', 'begin a comment with //'],
  [/&/, 'a single ampersand', 'write "and" or &&'],
  [/\|/, 'a single bar', 'write "or" or ||'],
  [/\p{Sc}/u, 'a currency sign', 'write amounts as plain numbers, and names without a sign'],
  [/[\0\ufffd]/, 'a sign of text read in the wrong encoding', 'save the file as UTF-8'],
  [/[\p{C}\p{M}]/u, 'an invisible character', 'delete it, or type the line again'],
];

export function strayProblem(character: string, at: Position): Problem {
  const shown = /[\p{C}\p{M}]/u.test(character) ? codeOf(character) : character;
  const cause = causes.find(([pattern]) => pattern.test(character));
  if (cause !== undefined) return new Problem(at, `unexpected ${shown}, ${cause[1]}`, cause[2]);
  const plain = character.normalize('NFKC');
  if (plain !== character && /^[!-~]$/.test(plain)) {
    const message = `unexpected ${shown} (${codeOf(character)}), which only looks like ${plain}`;
    return new Problem(at, message, `type the plain ${plain}`);
  }
  return new Problem(at, `unexpected character ${shown}`, 'remove it, or put it inside a text');
}

function codeOf(character: string): string {
  return `U+${(character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0')}`;
}
