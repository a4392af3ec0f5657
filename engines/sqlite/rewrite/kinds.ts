/** Works out what an expression stands for, and so by which key it is compared. */
import type { Parameter } from '../../sql/parameters.js';
import type { ColumnKind, Schema } from '../schema.js';
import { isDecimal, type KeyName } from '../sort-keys.js';
import type { Call, ColumnName, Expression, Result, Scope, Source } from './syntax.js';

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

const equalities = /^(?:==?|<>|!=|IS|IS NOT|IN|NOT IN)$/;

/** Of a bound value, or of all the items of a list. */
export function kindOfParameters(list: readonly Parameter[]): Kind {
  const kinds = new Set(list.filter(({ kind }) => kind !== 'null').map(kindOfParameter));
  const [only = 'plain'] = kinds;
  return kinds.size > 1 ? 'plain' : only;
}

function kindOfParameter(parameter: Parameter): Kind {
  if (parameter.kind === 'text') return kindOfText(parameter.value);
  const { kind } = parameter;
  if (kind === 'int' || kind === 'float' || kind === 'bigint') return 'number';
  return kind === 'null' || kind === 'bool' || kind === 'bytes' ? 'plain' : kind;
}

/** Beside a time, '2030' may be a year or a count of seconds. SQLite decides by the affinity. */
function kindOfText(text: string): Kind {
  return isDecimal(text) ? 'number' : 'plain';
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
      case 'string':
        return kindOfText(expression.text);
      case 'boolean':
      case 'row':
      case 'collated':
      case 'null':
        return 'verbatim';
      case 'call':
        return this.#ofCall(expression);
      case 'query':
        return this.#ofResult(expression.scope, 0);
      default:
        return 'plain';
    }
  }

  /** The key by which these are compared with each other. None, if SQLite gets it right alone. */
  keyToCompare(operator: string, operands: readonly Expression[]): KeyName | undefined {
    const kinds = operands.map((operand) => this.of(operand));
    if (kinds.includes('verbatim')) return undefined;
    if (kinds.includes('timestamp') || kinds.includes('date')) {
      if (kinds.includes('number') || kinds.includes('decimal')) return undefined;
      const columns = operands.filter(({ type }) => type === 'column').length;
      const areDates = kinds.every((kind) => kind === 'date');
      return areDates && (columns === 0 || columns === operands.length) ? undefined : 'time';
    }
    const isEquality = equalities.test(operator);
    if (!kinds.includes('decimal'))
      return isEquality && kinds.includes('json') ? 'json' : undefined;
    // A column that stores numbers makes SQLite convert the other side, unless it is in a list.
    const [left, ...right] = kinds.map((kind) => kind === 'numeric' || kind === 'float');
    const isList = operator.endsWith('IN') && operands[1]?.type !== 'query';
    if (left === true || (!isList && right.every(Boolean))) return undefined;
    return isEquality && operands.some((each) => this.mayBeAnyText(each)) ? 'numeral' : 'decimal';
  }

  /** Whether it may be text such as a code, of which nothing says that it is a time or a number. */
  mayBeAnyText(expression: Expression): boolean {
    return !['value', 'string'].includes(expression.type) && this.of(expression) === 'plain';
  }

  /** Dates sort rightly as text, with or without a time after them. */
  keyToSort(expression: Expression): KeyName | undefined {
    const kind = this.of(expression);
    return kind === 'timestamp' ? 'chronology' : kind === 'decimal' ? kind : undefined;
  }

  #ofCall({ name, args }: Call): Kind {
    const [first] = args;
    switch (name) {
      case 'strftime':
        return first?.type === 'string' && /^%[sj]$/.test(first.text) ? 'number' : 'plain';
      case 'nullif':
        return this.#ofChoice(args.slice(0, 1));
      case 'coalesce':
      case 'ifnull':
        return args.some((each) => this.mayBeAnyText(each)) ? 'plain' : this.#ofChoice(args);
      case 'min':
      case 'max':
        return this.#ofChoice(args);
      default:
        return kindsOfCalls.get(name) ?? 'plain';
    }
  }

  #ofChoice(args: readonly Expression[]): Kind {
    const kinds = args.filter(({ type }) => type !== 'null').map((each) => this.of(each));
    const known: Kind[] = ['verbatim', 'timestamp', 'date', 'decimal'];
    return known.find((kind) => kinds.includes(kind)) ?? 'plain';
  }

  /** The SELECTs of a compound query must agree on it. */
  #ofResult(query: Scope, position: number): Kind {
    const [kind = 'plain', ...others] = [query, ...query.others].flatMap(({ results }) => {
      const upTo = results.slice(0, position + 1).map(({ expression }) => expression);
      const expression = upTo[position];
      if (expression === undefined || upTo.some(({ type }) => type === 'star')) return 'plain';
      return expression.type === 'null' ? [] : this.of(expression);
    });
    return others.every((other) => other === kind) ? kind : 'plain';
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

  #inSource(name: string, { table, isStored }: Source, scope: Scope): Kind | undefined {
    if (typeof table !== 'string') return this.#inQuery(name, table);
    const query = isStored === true ? undefined : namedQuery(table, scope);
    return query === undefined
      ? this.#schema.column(table, name)?.kind
      : this.#inQuery(name, query);
  }

  /** Of several results with one name, the first keeps it. */
  #inQuery(name: string, query: Scope): Kind | undefined {
    const isCompound = query.others.length > 0;
    const inResult = ({ alias, expression }: Result, position: number): Kind | undefined => {
      if (expression.type !== 'star') {
        if ((alias ?? nameOf(expression)) !== name) return undefined;
        return isCompound ? this.#ofResult(query, position) : this.of(expression);
      }
      const sources = query.sources.filter(
        (each) => each.alias === (expression.table ?? each.alias),
      );
      const kind = sources.map((each) => this.#inSource(name, each, query)).find(Boolean);
      return kind !== undefined && isCompound ? 'plain' : kind;
    };
    return this.#within(query, () => query.results.map(inResult).find(Boolean));
  }

  #within(scope: Scope, find: () => Kind | undefined): Kind | undefined {
    if (this.#open.has(scope)) return undefined;
    this.#open.add(scope);
    const kind = find();
    this.#open.delete(scope);
    return kind;
  }
}

function nameOf(expression: Expression): string | undefined {
  if (expression.type === 'collated') return nameOf(expression.operand);
  return expression.type === 'column' ? expression.name : undefined;
}

function namedQuery(name: string, scope: Scope | undefined): Scope | undefined {
  return scope && (scope.named.get(name) ?? namedQuery(name, scope.parent));
}
