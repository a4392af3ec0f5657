/** The checker's state: a Context for each interaction, and a Frame for each block in it. */
import type { Catalog } from '../../values/catalog.js';
import type { ValueType } from '../../values/types.js';
import type { Node, Plan } from '../plan.js';
import type { Position } from '../position.js';
import type { Name, Statements, Term } from '../syntax/tree.js';
import type { Report } from './report.js';
import { Scope, type Variable } from './scope.js';
import type { Typed } from './typed.js';

/** Passed in rather than imported, because the modules that they call on call them in turn. */
export interface Checkers {
  term(frame: Frame, term: Term, hint: ValueType | undefined): Typed;
  statements(frame: Frame, statements: Statements): void;
}

export interface Access {
  readonly kind: 'declare' | 'read' | 'write';
  readonly variable: Variable;
  readonly at: Position;
}

/** Its node gets a value once all the returns are known, and with them the type of the result. */
export interface PendingReturn {
  readonly node: { kind: 'return'; value?: Typed['expression'] };
  readonly at: Position;
  readonly value: Typed | 'none' | 'faulty';
}

/** Why a variable that was declared is not visible any more. */
export interface Absence {
  readonly cause: string;
  readonly suggestion: string;
}

/** An interaction that has been checked, as its callers need it. */
export interface Callee {
  readonly plan: Plan;
  /** It, or something that it calls, has a watch or an exclusion. */
  readonly guards: boolean;
}

/** The interactions of a file. A call of a faulty one adds no error of its own. */
export type Callees = ReadonlyMap<string, Callee | 'faulty'>;

export class Context {
  /** In source order, so that those of a parallel arm are a slice. */
  readonly accesses: Access[] = [];
  readonly absences = new Map<string, Absence>();
  readonly returns: PendingReturn[] = [];
  readonly transactionNames: Name[] = [];
  /** Where each call and each failure stands, and what to call it. */
  readonly sites = new Map<Node, Name>();
  /** Each with the position where it first appears. */
  readonly signals = new Map<string, { readonly type: ValueType | null; readonly at: Position }>();
  /** The names in `retry` statements whose transaction has not run before their watch. */
  readonly strayRetries: Name[] = [];
  readonly called = new Set<Callee>();
  guards = false;
  #slots = 0;

  constructor(
    readonly catalogs: ReadonlyMap<string, Catalog>,
    readonly report: Report,
    readonly checkers: Checkers,
    readonly callees: Callees = new Map(),
  ) {}

  /** A name that is new in this interaction, and that no spec can write. */
  freshSlot(prefix = ''): string {
    return `${prefix}#${++this.#slots}`;
  }
}

interface Surroundings {
  readonly transaction?: boolean;
  readonly parallel?: boolean;
  readonly race?: boolean;
  readonly holds?: boolean;
  /** In a watch's handler: the scope at the watch. */
  readonly handler?: Scope;
}

export class Frame {
  readonly nodes: Node[] = [];

  constructor(
    readonly context: Context,
    readonly scope = new Scope(),
    readonly inside: Surroundings = {},
  ) {}

  get report(): Report {
    return this.context.report;
  }

  /** For a nested block with a scope of its own. */
  child(inside: Surroundings = {}): Frame {
    return new Frame(this.context, new Scope(this.scope), { ...this.inside, ...inside });
  }

  /** For nodes that are collected apart, in the same scope. */
  aside(inside: Surroundings = {}): Frame {
    return new Frame(this.context, this.scope, { ...this.inside, ...inside });
  }

  /**
   * Checks an expression, and adds the step calls in it to `nodes`. The hint is the type that its
   * context wants; it guides the literals inside, and the caller still has to coerce the result.
   */
  term(term: Term, hint?: ValueType): Typed {
    return this.context.checkers.term(this, term, hint);
  }

  statements(statements: Statements): this {
    this.context.checkers.statements(this, statements);
    return this;
  }
}
