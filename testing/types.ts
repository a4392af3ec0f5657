import type { StepDatabase } from '../values/step-database.js';
import type { Json } from '../values/types.js';

export interface UndoCheck {
  /** As in mongrel.yaml. A path is relative to the working directory. */
  readonly url: string;
  /** The database's `timezone` setting, as in mongrel.yaml. By default, `UTC`. */
  readonly timezone?: string;
  /** A step library's default export, or the path of its file. */
  readonly steps: string | { readonly steps: object };
  readonly step: string;
  /** Converted to the step's types, so a decimal or a date may be text. */
  readonly args?: Readonly<Record<string, unknown>>;
  /** Writes the data that the step needs. It may run more than once, and is rolled back too. */
  readonly setup?: (db: StepDatabase) => unknown;
  /** What others do between the step and its undo. The undo must leave that in place. */
  readonly meanwhile?: (db: StepDatabase) => unknown;
  /** The tables to compare, or prefixes of keys on the native engine. By default, all. */
  readonly only?: readonly string[];
  /** What may differ: `table` or `table.column`, or prefixes of keys on the native engine. */
  readonly ignore?: readonly string[];
}

export interface UndoReport {
  /** What the step returned, in its JSON form. */
  readonly result: Json;
  /** The call that undid it. */
  readonly undo: { readonly step: string; readonly args: Json };
}
