/** Works out what an expression stands for, and so by which key it is compared. */
import type { Parameter } from '../../sql/parameters.js';
import type { ColumnKind, Schema } from '../schema.js';
import type { KeyName } from '../sort-keys.js';
import type { ColumnName, Expression, Scope, Source } from './syntax.js';

/** `verbatim` is compared as SQLite would, whatever the other side is. */
export type Kind = ColumnKind | 'number' | 'json' | 'verbatim';

const kindsOfCalls = new Map<string, Kind>([
  ['datetime', 'timestamp'],
  ['date', 'date'],
  ['unixepoch', 'number'],
  ['julianday', 'number'],
  ['decimal_add', 'decimal'],
  ['decimal_sub', 'decimal'],
  ['decimal_mul', 'decimal'],
  ['decimal_sum', 'decimal'],
]);

/** These give one of their arguments. */
const choosingCalls = new Set(['min', 'max', 'coalesce', 'ifnull', 'nullif']);

export function kindOfParameter({ kind }: Parameter): Kind {
  if (kind === 'int' || kind === 'float' || kind === 'bigint') return 'number';
  return kind === 'null' || kind === 'bool' || kind === 'bytes' || kind === 'text' ? 'plain' : kind;
}

export class Kinds {
  readonly #schema: Schema;
  readonly #ofValues: readonly Kind[];
  /** The queries that are being looked into. A recursive one names itself. */
  readonly #open = new Set<Scope>();

  constructor(schema: Schema, ofValues: readonly Kind[]) {
    this.#schema = schema;
    this.#ofValues = ofValues;
  }

  of(expression: Expression): Kind {
    switch (expression.type) {
      case 'column':
        return this.#ofColumn(expression, expression.scope) ?? 'plain';
      case 'value':
        return this.#ofValues[expression.index] ?? 'plain';
      case 'number':
        return 'number';
      case 'collated':
      case 'null':
        return 'verbatim';
      case 'call':
        if (choosingCalls.has(expression.name)) return this.#ofChoice(expression.args);
        return kindsOfCalls.get(expression.name) ?? 'plain';
      case 'query': {
        const [first] = expression.scope.results;
        return first === undefined ? 'plain' : this.of(first.expression);
      }
      default:
        return 'plain';
    }
  }

  /** The key by which these are compared with each other. None, if SQLite gets it right alone. */
  keyToCompare(operands: readonly Expression[]): KeyName | undefined {
    const kinds = operands.map((operand) => this.of(operand));
    if (kinds.includes('verbatim')) return undefined;
    if (kinds.includes('timestamp') || kinds.includes('date')) {
      const columns = operands.filter(({ type }) => type === 'column').length;
      const areDates = kinds.every((kind) => kind === 'date');
      const isJoinOrConstant = columns === 0 || columns === operands.length;
      return kinds.includes('number') || (areDates && isJoinOrConstant) ? undefined : 'time';
    }
    // A column that stores numbers makes SQLite convert the other side.
    const isConverted = kinds.includes('numeric') || kinds.includes('float');
    if (kinds.includes('decimal')) return isConverted ? undefined : 'decimal';
    return kinds.includes('json') ? 'json' : undefined;
  }

  /** Dates sort rightly as text, with or without a time after them. */
  keyToSort(expression: Expression): KeyName | undefined {
    const kind = this.of(expression);
    return kind === 'timestamp' ? 'time' : kind === 'decimal' ? kind : undefined;
  }

  #ofChoice(args: readonly Expression[]): Kind {
    const kinds = args.filter(({ type }) => type !== 'null').map((each) => this.of(each));
    const known: Kind[] = ['verbatim', 'timestamp', 'date', 'decimal'];
    return known.find((kind) => kinds.includes(kind)) ?? 'plain';
  }

  /** Undefined if no table in sight has such a column. */
  #ofColumn(column: Pick<ColumnName, 'table' | 'name'>, scope?: Scope): Kind | undefined {
    if (scope === undefined) return undefined;
    for (const source of scope.sources) {
      if (column.table !== undefined && column.table !== source.alias) continue;
      const kind = this.#inSource(column.name, source, scope);
      if (kind !== undefined) return kind;
    }
    const result = scope.results.find(({ alias }) => alias === column.name);
    if (column.table !== undefined || result === undefined)
      return this.#ofColumn(column, scope.parent);
    return this.#within(scope, () => this.of(result.expression));
  }

  #inSource(name: string, { table }: Source, scope: Scope): Kind | undefined {
    const query = typeof table === 'string' ? (namedQuery(table, scope) ?? table) : table;
    if (typeof query === 'string') return this.#schema.column(query, name)?.kind;
    return this.#within(query, () => {
      const result = query.results.find(
        ({ alias, expression }) => (alias ?? ('name' in expression && expression.name)) === name,
      );
      if (result !== undefined) return this.of(result.expression);
      if (!query.results.some(({ expression }) => expression.type === 'star')) return undefined;
      return query.sources.map((each) => this.#inSource(name, each, query)).find(Boolean);
    });
  }

  #within(scope: Scope, find: () => Kind | undefined): Kind | undefined {
    if (this.#open.has(scope)) return undefined;
    this.#open.add(scope);
    const kind = find();
    this.#open.delete(scope);
    return kind;
  }
}

function namedQuery(name: string, scope: Scope | undefined): Scope | undefined {
  return scope && (scope.named.get(name) ?? namedQuery(name, scope.parent));
}
