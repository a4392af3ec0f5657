/**
 * Text to tokens. Lexing never fails: what cannot be read becomes an Invalid token, so that the
 * parser reports whichever fault comes first.
 */
import type { IToken, Lexer as LexerType, TokenType } from 'chevrotain';
import { isName, quoted } from '../../values/text.js';
import { looksLikeDuration, readDurationMs } from '../durations.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import { Lexer } from './chevrotain.js';
import { readNumber, readText } from './literals.js';
import { strayProblem } from './strays.js';
import * as t from './tokens.js';

let lexer: LexerType | undefined;

/**
 * The payload of a word is its name, of a text its value, of a number its plain digits, and of a
 * duration the digits of its milliseconds.
 */
export function tokenize(source: string): IToken[] {
  lexer ??= new Lexer(t.lexed, { positionTracking: 'onlyOffset', skipValidations: true });
  const positionAt = positionFinder(source);
  const tokens: IToken[] = [];
  for (const token of lexer.tokenize(source).tokens) {
    if (token.tokenType === t.Comment && isClosedComment(token.image)) continue;
    const at = positionAt(token.startOffset);
    token.startLine = at.line;
    token.startColumn = at.column;
    tokens.push(token);
    if (!interpret(token, at)) break;
  }
  return tokens;
}

function isClosedComment(comment: string): boolean {
  return comment.endsWith('*/') && comment !== '/*/';
}

/** Gives the token its payload and final type. False if it is invalid. */
function interpret(token: IToken, at: Position): boolean {
  if (token.tokenType === t.Digits && looksLikeDuration(token.image)) retype(token, t.Duration);
  try {
    token.payload = payloadOf(token, at);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    token.payload = error;
    retype(token, t.Invalid);
    return false;
  }
  if (token.tokenType === t.Letters) retype(token, t.keywords.get(token.image) ?? t.Name);
  return true;
}

function payloadOf(token: IToken, at: Position): string {
  switch (token.tokenType) {
    case t.Letters:
      if (isName(token.image)) return token.image.normalize();
      throw new Problem(at, `${quoted(token.image)} cannot be a name`, 'choose another name');
    case t.Digits:
      return readNumber(token.image, at);
    case t.Duration:
      return String(readDurationMs(token.image, at));
    case t.Text:
      return readText(token.image, at);
    case t.Comment:
      throw new Problem(at, 'this comment is never closed', 'end it with */');
    case t.Stray:
      throw strayProblem(token.image, at);
    default:
      return token.image;
  }
}

function retype(token: IToken, type: TokenType): void {
  token.tokenType = type;
  token.tokenTypeIdx = type.tokenTypeIdx ?? 0;
}

/** Finds the positions of rising offsets in one pass. Chevrotain would count UTF-16 units. */
function positionFinder(source: string): (offset: number) => Position {
  let line = 1;
  let column = 1;
  let index = 0;
  return (offset) => {
    while (index < offset) {
      const codePoint = source.codePointAt(index) ?? 0;
      index += codePoint > 0xffff ? 2 : 1;
      column = codePoint === 0x0a ? 1 : column + 1;
      if (codePoint === 0x0a) line++;
    }
    return { line, column };
  };
}
