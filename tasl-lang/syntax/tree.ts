/** The syntax tree: a spec as it was written. Every `at` is where the construct begins. */
import type { ArithmeticOperator, CompareOperator, ShortCircuitOperator } from '../expression.js';
import type { Position } from '../position.js';

export interface Spec {
  readonly interactions: readonly Interaction[];
}

export interface Interaction {
  readonly name: Name;
  readonly parameters: readonly Named<TypeSyntax>[];
  readonly body: Statements;
  /** The closing brace. */
  readonly end: Position;
}

/** In Unicode's composed form, NFC. */
export interface Name {
  readonly text: string;
  readonly at: Position;
}

/** `name: value`, as in parameters, arguments and records. */
export interface Named<T> {
  readonly name: Name;
  readonly value: T;
  /** The name was written as a text, which only a record allows. */
  readonly isQuoted?: boolean;
}

export type TypeSyntax = { readonly at: Position } & (
  | { readonly kind: 'named'; readonly name: string }
  | { readonly kind: 'nullable' | 'list'; readonly of: TypeSyntax }
  | { readonly kind: 'record'; readonly fields: readonly Named<TypeSyntax>[] }
);

export type Statements = readonly Statement[];

export type Statement = { readonly at: Position } & (
  | {
      readonly kind: 'let';
      readonly name: Name;
      readonly type: TypeSyntax | undefined;
      readonly value: Term;
    }
  | { readonly kind: 'assign'; readonly name: Name; readonly value: Term }
  | { readonly kind: 'call'; readonly call: TermOf<'step'> }
  | {
      readonly kind: 'if';
      readonly condition: Term;
      readonly whenTrue: Statements;
      readonly whenFalse: Statements;
    }
  | { readonly kind: 'for'; readonly name: Name; readonly list: Term; readonly body: Statements }
  | {
      readonly kind: 'require';
      readonly condition: Term;
      readonly conditionText: string;
      readonly reason: Term | undefined;
    }
  | { readonly kind: 'abort'; readonly reason: Term | undefined }
  | { readonly kind: 'return'; readonly value: Term | undefined }
  | { readonly kind: 'transaction'; readonly name: Name | undefined; readonly body: Statements }
  | { readonly kind: 'first of'; readonly alternatives: readonly Statements[] }
  | { readonly kind: 'optional'; readonly body: Statements }
  | { readonly kind: 'parallel'; readonly arms: readonly Statements[] }
  | {
      readonly kind: 'first of ... in';
      readonly name: Name;
      readonly list: Term;
      readonly body: Statements;
    }
  | { readonly kind: 'race'; readonly arms: readonly Statements[] }
  | { readonly kind: 'nested'; readonly call: TermOf<'nested'> }
  | { readonly kind: 'sleep'; readonly isUntil: boolean; readonly value: Term }
  | { readonly kind: 'signal'; readonly wait: TermOf<'signal'> }
  | {
      readonly kind: 'wait until';
      readonly condition: Condition;
      readonly timeout: Term | undefined;
    }
  | { readonly kind: 'watch'; readonly condition: Condition; readonly handler: Statements }
  | { readonly kind: 'retry'; readonly name: Name }
  | { readonly kind: 'exclude'; readonly call: TermOf<'step'>; readonly body: Statements }
  | {
      readonly kind: 'eventually';
      readonly call: TermOf<'step'>;
      readonly orderKey: Term | undefined;
    }
);

/** `db.step(...) as name holds term` */
export interface Condition {
  readonly query: TermOf<'step'>;
  readonly name: Name;
  readonly holds: Term;
  /** Of `holds`, as written. */
  readonly text: string;
}

export type StatementOf<Kind extends Statement['kind']> = Extract<Statement, { kind: Kind }>;

export type BinaryOperator = ArithmeticOperator | CompareOperator | ShortCircuitOperator;

/** An expression as written. A plan's `Expression` is what the checker makes of it. */
export type Term = { readonly at: Position } & (
  | { readonly kind: 'number'; readonly digits: string }
  | { readonly kind: 'duration'; readonly milliseconds: number }
  | { readonly kind: 'text'; readonly value: string }
  | { readonly kind: 'bool'; readonly value: boolean }
  | { readonly kind: 'null' }
  | { readonly kind: 'variable'; readonly name: string }
  | { readonly kind: 'list'; readonly items: readonly Term[] }
  | { readonly kind: 'record'; readonly fields: readonly Named<Term>[] }
  | { readonly kind: 'field'; readonly of: Term; readonly name: Name }
  | { readonly kind: 'index'; readonly of: Term; readonly index: Term }
  | { readonly kind: 'negate'; readonly operand: Term }
  | { readonly kind: 'not'; readonly operand: Term }
  | {
      readonly kind: 'binary';
      readonly operator: BinaryOperator;
      readonly operatorAt: Position;
      readonly left: Term;
      readonly right: Term;
    }
  | { readonly kind: 'function'; readonly name: string; readonly args: readonly Term[] }
  | {
      readonly kind: 'step';
      readonly database: Name;
      readonly step: Name;
      readonly args: readonly Named<Term>[];
    }
  | { readonly kind: 'nested'; readonly name: Name; readonly args: readonly Named<Term>[] }
  | {
      readonly kind: 'signal';
      readonly name: Name;
      readonly type: TypeSyntax | undefined;
      readonly timeout: Term | undefined;
    }
);

export type TermOf<Kind extends Term['kind']> = Extract<Term, { kind: Kind }>;

/** The blocks directly inside a statement. */
export function blocksOf(statement: Statement): readonly Statements[] {
  switch (statement.kind) {
    case 'if':
      return [statement.whenTrue, statement.whenFalse];
    case 'for':
    case 'transaction':
    case 'optional':
    case 'first of ... in':
    case 'exclude':
      return [statement.body];
    case 'first of':
      return statement.alternatives;
    case 'parallel':
    case 'race':
      return statement.arms;
    case 'watch':
      return [statement.handler];
    default:
      return [];
  }
}
