/** What the parser finds in a statement: the places where values are compared, sorted or stored. */
import type { Span } from './tokens.js';

export interface ColumnName extends Span {
  readonly type: 'column';
  readonly table: string | undefined;
  readonly name: string;
  readonly scope: Scope;
}

export interface Call extends Span {
  readonly type: 'call';
  readonly name: string;
  readonly args: readonly Expression[];
}

export type Expression =
  | ColumnName
  | Call
  | (Span & { readonly type: 'value'; readonly index: number })
  /** A literal number, or the result of arithmetic. `digits` is empty for the latter. */
  | (Span & { readonly type: 'number'; readonly digits: string })
  /** Two or more expressions in parentheses. */
  | (Span & { readonly type: 'row'; readonly items: readonly Expression[] })
  | (Span & { readonly type: 'query'; readonly scope: Scope })
  | (Span & { readonly type: 'string'; readonly text: string })
  | (Span & { readonly type: 'star'; readonly table: string | undefined })
  | (Span & { readonly type: 'collated'; readonly operand: Expression })
  | (Span & { readonly type: 'null' | 'boolean' | 'other' });

/** One SELECT, or the statement around it. Names are in lower case. */
export interface Scope {
  readonly parent: Scope | undefined;
  readonly sources: Source[];
  /** The queries that its WITH names. */
  readonly named: Map<string, Scope>;
  readonly results: Result[];
  /** The SELECTs that follow it in a compound query. */
  readonly others: Scope[];
}

export interface Source {
  readonly alias: string;
  /** A name, or a query in parentheses. */
  readonly table: string | Scope;
  /** The name has a schema, or is that of the table to be changed, so it is none of a WITH. */
  readonly isStored?: boolean;
}

export interface Result {
  readonly expression: Expression;
  readonly alias: string | undefined;
}

export interface Comparison extends Span {
  readonly type: 'comparison';
  /** Such as `<=`, `IS NOT`, `NOT IN` or `BETWEEN`. */
  readonly operator: string;
  readonly left: Expression;
  /** One operand, the two bounds of BETWEEN, or the items of IN. */
  readonly right: readonly Expression[];
}

export type Site =
  | Comparison
  /** A term of ORDER BY, GROUP BY or PARTITION BY. `meaning` is the result that it names, or itself. */
  | { readonly type: 'term'; readonly term: Expression; readonly meaning: Expression }
  | { readonly type: 'extreme'; readonly call: Call }
  | {
      readonly type: 'assignment';
      readonly table: string;
      /** Its name, or its position in an INSERT that names none. */
      readonly column: string | number;
      readonly expression: Expression;
    };

export function newScope(parent?: Scope): Scope {
  return { parent, sources: [], named: new Map(), results: [], others: [] };
}
