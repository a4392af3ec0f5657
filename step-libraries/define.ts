/** The shape of a step library, with the types of `run` and `undo` inferred from its declarations. */
import type { Decimal } from '../values/decimal.js';
import type { CalendarDate, Timestamp } from '../values/time.js';
import type { DeclaredType, Json } from '../values/types.js';
import type { StepDatabase } from '../values/step-database.js';

interface Scalars {
  bool: boolean;
  text: string;
  int: number;
  bigint: bigint;
  float: number;
  decimal: Decimal;
  date: CalendarDate;
  timestamp: Timestamp;
  bytes: Uint8Array;
  json: Json;
}

/** The JavaScript type of a declared type. */
type ValueOf<Declared> = Declared extends keyof Scalars
  ? Scalars[Declared]
  : Declared extends `${infer Scalar}?`
    ? ValueOf<Scalar> | null
    : Declared extends readonly [infer Item]
      ? ValueOf<Item>[]
      : { -readonly [Field in keyof Declared]: ValueOf<Declared[Field]> };

interface StepBehaviour<Args, Returns, Name> {
  /** Enforced: a write fails the step. */
  readonly readOnly?: boolean;
  /** A promise that the step never refuses. */
  readonly retriable?: boolean;
  /** What it returns is converted to the declared type, so a row will do. */
  run(db: StepDatabase, args: ValueOf<Args>): unknown;
  readonly undo?: {
    readonly step: Name;
    /** Without it, the undo step gets this step's arguments. */
    args?(args: ValueOf<Args>, result: ValueOf<Returns>): object;
  };
}

// Two mapped types over the same steps let TypeScript infer each step's `args` and `returns` apart.
type Steps<Args, Returns> = {
  readonly [Name in keyof Args]: {
    readonly args?: Args[Name] & Readonly<Record<string, DeclaredType>>;
  } & NoInfer<
    StepBehaviour<Args[Name], Name extends keyof Returns ? Returns[Name] : unknown, keyof Args>
  >;
} & { readonly [Name in keyof Returns]: { readonly returns?: Returns[Name] & DeclaredType } };

export interface StepLibrary<Args, Returns> {
  readonly steps: Steps<Args, Returns>;
}

/** Changes nothing at run time. A plain object works as well. */
export function defineSteps<const Args, const Returns>(
  library: StepLibrary<Args, Returns>,
): StepLibrary<Args, Returns> {
  return library;
}
