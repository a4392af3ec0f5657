/**
 * The token types. Few words are reserved. The other keywords are names too, and count as keywords
 * only at the start of a statement, so a new construct never breaks a program that uses its word.
 */
import type { IToken, TokenType } from 'chevrotain';
import type { Position } from '../position.js';
import { Lexer, createToken } from './chevrotain.js';

/** Every type, for the parser. */
export const vocabulary: TokenType[] = [];
/** The types that the lexer matches, in the order in which it tries them. */
export const lexed: TokenType[] = [];
export const keywords = new Map<string, TokenType>();

function category(name: string, ...categories: TokenType[]): TokenType {
  const type = createToken({ name, pattern: Lexer.NA, categories });
  vocabulary.push(type);
  return type;
}

function symbol(text: string, ...categories: TokenType[]): TokenType {
  const type = createToken({ name: text, label: `"${text}"`, pattern: text, categories });
  vocabulary.push(type);
  lexed.push(type);
  return type;
}

/** Chevrotain drops a pattern's Unicode flag, so these are matched by a function. */
function matching(name: string, sticky: RegExp, group?: string): TokenType {
  const pattern = (text: string, offset: number): RegExpExecArray | null => {
    sticky.lastIndex = offset;
    return sticky.exec(text);
  };
  const type = createToken({ name, pattern, line_breaks: false, ...(group && { group }) });
  vocabulary.push(type);
  lexed.push(type);
  return type;
}

function keyword(word: string, ...categories: TokenType[]): TokenType {
  const type = category(word, ...categories);
  type.LABEL = `"${word}"`;
  keywords.set(word, type);
  return type;
}

/** Any word, reserved or not: what may name a field, an argument or a step. */
export const Word = category('Word');
/** A word that is not reserved. */
export const Name = category('Name', Word);
/** Text that is no token. The parser stops at it, and its payload is the Problem. */
export const Invalid = category('Invalid');

/** Digits with units, such as `1h30m`. */
export const Duration = category('Duration');

export const OrOperator = category('OrOperator');
export const AndOperator = category('AndOperator');
export const NotOperator = category('NotOperator');
export const CompareOperator = category('CompareOperator');
export const SumOperator = category('SumOperator');
export const ProductOperator = category('ProductOperator');

// A comment or text that is never closed still matches, so that nothing is scanned twice.
matching('Blank', /\s+|\/\/[^\n]*/y, Lexer.SKIPPED);
export const Comment = matching('Comment', /\/\*[^]*?(?:\*\/|$)/y);
export const Letters = matching('Letters', /[\p{ID_Start}_]\p{ID_Continue}*/uy);
export const Digits = matching('Digits', /\d(?:[eE][+-]\d|\.\d|\p{ID_Continue})*/uy);
export const Text = matching('Text', /"[^"\\\n]*(?:\\[^\n][^"\\\n]*)*"?/y);

for (const text of ['==', '!=', '<=', '>=', '<', '>']) symbol(text, CompareOperator);
for (const text of ['*', '/', '%']) symbol(text, ProductOperator);
symbol('||', OrOperator);
symbol('&&', AndOperator);
symbol('!', NotOperator);
symbol('+', SumOperator);
export const Minus = symbol('-', SumOperator);
export const Coalesce = symbol('??');
export const Question = symbol('?');
export const Equals = symbol('=');
export const Dot = symbol('.');
export const Comma = symbol(',');
export const Colon = symbol(':');
export const Semicolon = symbol(';');
export const OpenParen = symbol('(');
export const CloseParen = symbol(')');
export const OpenBracket = symbol('[');
export const CloseBracket = symbol(']');
export const OpenBrace = symbol('{');
export const CloseBrace = symbol('}');
export const Stray = matching('Stray', /[^]/uy);

export const Let = keyword('let', Word);
export const If = keyword('if', Word);
export const Else = keyword('else', Word);
export const For = keyword('for', Word);
export const Return = keyword('return', Word);
export const True = keyword('true', Word);
export const False = keyword('false', Word);
export const Null = keyword('null', Word);
export const In = keyword('in', Word, CompareOperator);
export const Or = keyword('or', Word, OrOperator);
export const Not = keyword('not', Word, NotOperator);
keyword('and', Word, AndOperator);

export const Interaction = keyword('interaction', Name);
export const Transaction = keyword('transaction', Name);
export const Require = keyword('require', Name);
export const Abort = keyword('abort', Name);
export const First = keyword('first', Name);
export const Of = keyword('of', Name);
export const Optional = keyword('optional', Name);
export const Parallel = keyword('parallel', Name);
export const Sleep = keyword('sleep', Name);
export const Wait = keyword('wait', Name);
export const Signal = keyword('signal', Name);
export const Until = keyword('until', Name);
export const Timeout = keyword('timeout', Name);
export const Watch = keyword('watch', Name);
export const As = keyword('as', Name);
export const Holds = keyword('holds', Name);
export const Retry = keyword('retry', Name);
export const Race = keyword('race', Name);
export const Call = keyword('call', Name);
export const Exclude = keyword('exclude', Name);
export const Eventually = keyword('eventually', Name);
export const Ordered = keyword('ordered', Name);
export const By = keyword('by', Name);

export function positionOf(token: IToken): Position {
  return { line: token.startLine ?? 1, column: token.startColumn ?? 1 };
}
