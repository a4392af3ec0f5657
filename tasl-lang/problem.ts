import type { Position } from './position.js';

/** A fault in a spec, before it is joined with its file and source line as a diagnostic. */
export class Problem extends Error {
  readonly at: Position;
  readonly suggestion: string;

  constructor(at: Position, message: string, suggestion: string) {
    super(message);
    this.at = at;
    this.suggestion = suggestion;
  }
}
