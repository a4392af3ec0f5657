/** Collects what is wrong with a file, so that one fault does not hide the next. */
import { checkLimits } from '../../values/limits.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import type { Position } from '../position.js';
import { Problem } from '../problem.js';
import type { Name } from '../syntax/tree.js';

/** Abandons a statement whose fault follows from one that has been reported. */
export const alreadyReported = new Error('already reported');
/** Abandons the whole file. */
export const givenUp = new Error('given up');

export class Report {
  readonly errors: Problem[] = [];
  readonly warnings: Problem[] = [];
  #checkedTypeBytes = 0;

  error(at: Position, message: string, suggestion: string): void {
    if (this.errors.length === checkLimits.diagnostics) {
      const next = 'correct the others, then check the file again';
      this.giveUp(at, `more than ${checkLimits.diagnostics} errors; checking stopped here`, next);
    }
    this.errors.push(new Problem(at, message, suggestion));
  }

  warn(at: Position, message: string, suggestion: string): void {
    if (this.warnings.length === checkLimits.diagnostics) return;
    this.warnings.push(new Problem(at, message, suggestion));
  }

  giveUp(at: Position, message: string, suggestion: string): never {
    this.errors.push(new Problem(at, message, suggestion));
    throw givenUp;
  }

  /** Runs a check. If it throws a Problem, records that and gives undefined. */
  attempt<T>(check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      if (error instanceof Problem) this.error(error.at, error.message, error.suggestion);
      else if (error !== alreadyReported) throw error;
      return undefined;
    }
  }

  /** Accounts for the work that an expression's type causes. */
  charge(typeBytes: number, at: Position): void {
    this.#checkedTypeBytes += typeBytes;
    if (this.#checkedTypeBytes <= checkLimits.checkedTypeBytes) return;
    const suggestion = 'split it into several files, or use smaller records';
    this.giveUp(at, 'this file uses large types too often to be checked', suggestion);
  }

  /** Reports each name that repeats an earlier one. */
  requireDistinct(names: readonly Name[], what: string): void {
    const seen = new Map<string, Position>();
    for (const { text, at } of names) {
      const first = seen.get(text);
      if (first === undefined) {
        seen.set(text, at);
        continue;
      }
      const suggestion = `the first is at ${first.line}:${first.column}; rename or remove one`;
      this.error(at, `the ${what} ${quoted(text)} appears twice`, suggestion);
    }
  }
}

// Edit distance is quadratic, and nobody mistypes a name longer than this.
const longestSuggested = 100;

export function suggest(typed: string, known: Iterable<string>, otherwise: string): string {
  const names = [...known].filter((name) => name.length <= longestSuggested);
  return suggestName(typed.slice(0, longestSuggested), names) ?? otherwise;
}
