/** Text to the syntax trees of its patterns. A fault is thrown as a Problem. */
import { Problem } from '../problem.js';
import { tokenize } from '../syntax/lexer.js';
import { assemble } from './clauses.js';
import { blankComments, firstWord } from './comments.js';
import { markKeywords } from './keywords.js';
import { PatternParser } from './pattern-parser.js';
import type { Pattern } from './tree.js';

let parser: PatternParser | undefined;

/**
 * The first word decides. If it begins neither language, the file's extension chooses which parser
 * reports the error.
 */
export function holdsPatterns(text: string, file: string): boolean {
  const word = firstWord(text).toUpperCase();
  return word === 'START_PATTERN' || (word !== 'INTERACTION' && /\.pat$/i.test(file));
}

export function parsePatterns(text: string): Pattern[] {
  const code = blankComments(text);
  const tokens = markKeywords(tokenize(code));
  if (tokens.length === 0) {
    const suggestion = 'write one, from START_PATTERN to END_PATTERN';
    throw new Problem({ line: 1, column: 1 }, 'the file holds no pattern', suggestion);
  }
  parser ??= new PatternParser();
  return assemble(parser.parseClauses(code, tokens));
}
