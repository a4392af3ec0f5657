/**
 * Square brackets hold both comments and TaSL's lists. A comment may hold anything, so comments are
 * blanked out before the lexer sees the text. What stands before a "[" decides:
 *
 *     names = ["Ann"]        a value or a type is due, so it is a list
 *     names[0]               it touches a value, so it is an index
 *     DEFINE_NODE A [home]   anything else is a comment
 */
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import { keywordOf } from './keywords.js';

const skipped = /\s+|\/\/[^\n]*|\/\*[^]*?(?:\*\/|$)/y;
const piece = /"[^"\\\n]*(?:\\[^\n][^"\\\n]*)*"?|\p{ID_Continue}+|\?\?|[^]/uy;
const beforeValue = /^(?:[-+*/%<>=!&|:[]|\?\?|in|if|not|and|or|require|return|RETURN)$/;
const endOfValue = /^[\p{ID_Continue}\])]/u;
const endOfLine = /[^\S\n]*(?:\n|\/\/|$)/y;
const escape = '\u001b';
const spaces = /[^\S\n]{1,200}/y;
const twoWords = /\[\s*[\p{L}'’]+,?\s+\p{L}/uy;

function matchAt(sticky: RegExp, text: string, offset: number): string | undefined {
  sticky.lastIndex = offset;
  return sticky.exec(text)?.[0];
}

/** The first word that is in no comment, or else the first sign. */
export function firstWord(text: string): string {
  let offset = 0;
  for (;;) {
    const end = text[offset] === '[' ? closingOf(text, offset) : undefined;
    const next = end ?? offset + (matchAt(skipped, text, offset)?.length ?? 0);
    if (next === offset) return matchAt(piece, text, offset) ?? '';
    offset = next;
  }
}

/** Every other character keeps its line and column. */
export function blankComments(text: string): string {
  return new Scanner(text).scan();
}

class Scanner {
  readonly #open: string[] = [];
  #previous = '';
  #previousEnd = 0;
  #clause = '';
  #isInInitialValue = false;
  /** Brackets before this offset are inside a list that has been looked through. */
  #listEnd = 0;

  constructor(private readonly text: string) {}

  scan(): string {
    const parts: string[] = [];
    for (let offset = 0; offset < this.text.length;) {
      const part = matchAt(skipped, this.text, offset);
      const comment = part === undefined ? this.#commentAt(offset) : undefined;
      const taken = part ?? comment ?? this.#take(offset);
      parts.push(comment === undefined ? taken : comment.replace(/[^\n]/gu, ' '));
      offset += taken.length;
      // The lexer will stop here. A terminal's colour code has a "[" next, which opens nothing.
      if (taken === escape) return parts.join('') + this.text.slice(offset);
    }
    return parts.join('');
  }

  #take(offset: number): string {
    const part = matchAt(piece, this.text, offset) ?? '';
    if ('([{'.includes(part)) this.#open.push(part);
    if (')]}'.includes(part)) this.#open.pop();
    if (this.#open.length === 0) this.#clause = keywordOf(part) ?? this.#clause;
    if (this.#open.length <= 1 && '=,'.includes(part)) this.#isInInitialValue = part === '=';
    if (this.#open.length === 0) this.#isInInitialValue = false;
    const isLabel = part === ':' && this.#previous === 'LOCAL_VARIABLES';
    if (!isLabel) this.#previous = part;
    this.#previousEnd = offset + part.length;
    return part;
  }

  #commentAt(offset: number): string | undefined {
    if (this.text[offset] !== '[' || this.#opensList(offset)) return undefined;
    if (this.#opensIndex(offset)) return undefined;
    const end = closingOf(this.text, offset);
    if (end !== undefined) return this.text.slice(offset, end);
    throw new Problem(this.#positionOf(offset), 'this comment is never closed', 'end it with ]');
  }

  #opensList(offset: number): boolean {
    if (beforeValue.test(this.#previous)) return true;
    if (this.#previous !== ',' && this.#previous !== '(') return false;
    const around = this.#open.at(-1);
    if (around !== '(') return around === '[';
    if (offset < this.#listEnd) return true;
    // In `(int nights, [text] names)` the type has its name after it, and a comment has nothing.
    const end = closingOf(this.text, offset);
    if (end !== undefined && matchAt(endOfLine, this.text, end) !== undefined) return false;
    this.#listEnd = end ?? this.text.length;
    return true;
  }

  /** Taking `rates [kind]` for a comment would change a value without a word, so it is refused. */
  #opensIndex(offset: number): boolean {
    const isAfterValue = endOfValue.test(this.#previous) && keywordOf(this.#previous) === undefined;
    if (!isAfterValue || !this.#isInCode()) return false;
    if (offset === this.#previousEnd) return true;
    const gap = matchAt(spaces, this.text, this.#previousEnd) ?? '';
    const isOnSameLine = this.#previousEnd + gap.length === offset;
    const mayBeIndexed = isOnSameLine && !/^\d/.test(this.#previous);
    if (!mayBeIndexed || matchAt(twoWords, this.text, offset) !== undefined) return false;
    throw new Problem(
      this.#positionOf(offset),
      'this could be an index or a comment',
      'write an index with no space before its "[", or begin the comment with //',
    );
  }

  #isInCode(): boolean {
    if (['ENTRANCE', 'EXIT', 'RETURN'].includes(this.#clause)) return true;
    if (this.#clause === 'ACTION') return this.#open.length > 2;
    return this.#clause === 'LOCAL_VARIABLES' && this.#isInInitialValue;
  }

  #positionOf(offset: number): Position {
    const lines = this.text.slice(0, offset).split('\n');
    return { line: lines.length, column: Array.from(lines.at(-1) ?? '').length + 1 };
  }
}

/** The offset just after the "]" that matches the "[" at `start`. */
function closingOf(text: string, start: number): number | undefined {
  let depth = 0;
  for (let offset = start; offset < text.length; offset++) {
    if (text[offset] === '[') depth++;
    if (text[offset] === ']' && --depth === 0) return offset + 1;
  }
  return undefined;
}
