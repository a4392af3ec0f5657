/**
 * SQLite compares times and exact decimals as text, and the driver cannot add a collation. So a
 * step's statement is rewritten to compare and sort them by the keys of sort-keys.ts:
 *
 *     WHERE expires < ${now}   WHERE (expires < CEILING AND mongrel_time(expires) < KEY)
 *     ORDER BY balance         ORDER BY mongrel_decimal(balance)
 *     max(expires)             mongrel_unpack(max(mongrel_pack('chronology', expires)))
 *
 * CEILING is a date that lies after every spelling of `now`. It lets SQLite go on using an index.
 */
import { standardLiteral } from '../../shared/outbox.js';
import type { Schema, TableColumn } from '../schema.js';
import type { KeyName } from '../sort-keys.js';
import { findSites } from './clauses.js';
import { Kinds, type Kind } from './kinds.js';
import type { Call, Comparison, Expression, Site } from './syntax.js';
import { hole, type Span } from './tokens.js';

/** What is bound at one placeholder, or at one list of them. */
export interface Slot {
  /** Of the step's value. */
  readonly index: number;
  /** What the value is turned into, or the column that it is stored in. */
  readonly use?: KeyName | Bound | 'numeric' | TableColumn | undefined;
}

/** `text` has one more element than `slots`. */
export interface Template {
  readonly text: readonly string[];
  readonly slots: readonly Slot[];
}

type Bound = 'floor' | 'ceiling';

/** The bounds that the left side of each operator keeps to, and those of the right side. */
const boundsByOperator: Record<string, [left: Bound[], right: Bound[]] | undefined> = {
  '<': [['ceiling'], ['floor']],
  '<=': [['ceiling'], ['floor']],
  '>': [['floor'], ['ceiling']],
  '>=': [['floor'], ['ceiling']],
  '=': [
    ['floor', 'ceiling'],
    ['floor', 'ceiling'],
  ],
  '==': [
    ['floor', 'ceiling'],
    ['floor', 'ceiling'],
  ],
  IN: [['floor', 'ceiling'], []],
  BETWEEN: [['floor', 'ceiling'], []],
};

/** More would make too long a call of `min`. A list that is bound as one value may have any length. */
const mostBoundedItems = 100;

/** Undefined if the statement needs no change. */
export function rewrite(
  text: readonly string[],
  kindsOfValues: readonly Kind[],
  schema: Schema,
): Template | undefined {
  return new Rewriting(text, kindsOfValues, schema).result();
}

class Rewriting {
  readonly #sql: string;
  readonly #schema: Schema;
  readonly #kinds: Kinds;
  /** A hole in the text holds a position in this list, which begins with the step's own values. */
  readonly #slots: Slot[];
  /** An edit comes after those that lie within it, and includes their text. */
  readonly #edits: (Span & { readonly sql: string })[] = [];
  #isChanged = false;

  constructor(text: readonly string[], kindsOfValues: readonly Kind[], schema: Schema) {
    this.#sql = text.reduce((sql, part, at) => sql + hole(at - 1) + part);
    this.#schema = schema;
    this.#kinds = new Kinds(schema, kindsOfValues);
    this.#slots = kindsOfValues.map((_, index) => ({ index }));
  }

  result(): Template | undefined {
    for (const site of findSites(this.#sql)) this.#visit(site);
    if (!this.#isChanged) return undefined;
    const parts = this.#render({ from: 0, to: this.#sql.length }).split('\0');
    return {
      text: parts.filter((_, at) => at % 2 === 0),
      slots: parts.flatMap((part, at) => (at % 2 === 0 ? [] : (this.#slots[Number(part)] ?? []))),
    };
  }

  #visit(site: Site): void {
    if (site.type === 'comparison') {
      if (site.left.type === 'row') this.#compareRows(site.left.items, site);
      else this.#compare(site);
    } else if (site.type === 'extreme') {
      this.#chooseExtreme(site.call);
    } else if (site.type === 'term') {
      const key = this.#kinds.keyToSort(site.meaning);
      // A result that is written out again must give the same value as the first time.
      const mayVary = site.meaning !== site.term && /random/i.test(this.#render(site.meaning));
      if (key !== undefined && !mayVary) this.#edit(site.term, this.#keyOf(key, site.meaning));
    } else {
      const column = this.#schema.column(site.table, site.column);
      if (column !== undefined) this.#store(site.expression, column);
    }
  }

  #compare(comparison: Comparison): void {
    const { operator, left, right } = comparison;
    // NULL in a list says nothing of the other items.
    const operands = [left, ...right.filter(({ type }) => type !== 'null' || right.length === 1)];
    const key = right.length === 0 ? undefined : this.#kinds.keyToCompare(operator, operands);
    const [first] = right;
    if (key === undefined) {
      this.#keepIntegersExact(operands);
    } else if (operator.endsWith('IN') && first?.type === 'query' && right.length === 1) {
      this.#edit(left, this.#keyOf(key, left));
      const keys = `SELECT mongrel_${key}(item) FROM mongrel_items`;
      this.#edit(first, `(WITH mongrel_items(item) AS ${this.#render(first)} ${keys})`);
    } else {
      const ranges = key === 'time' ? this.#rangesOf(comparison) : [];
      this.#useKeys(key, [left, ...right]);
      this.#edit(comparison, `(${[...ranges, this.#render(comparison)].join(' AND ')})`);
    }
  }

  /** As in `(at, id) > (${at}, ${id})`. */
  #compareRows(left: readonly Expression[], { operator, right }: Comparison): void {
    const rows = right.flatMap((each) => (each.type === 'row' ? [each.items] : []));
    if (rows.length === 0 || rows.length < right.length) return;
    left.forEach((item, at) => {
      const operands = [item, ...rows.flatMap((row) => row[at] ?? [])];
      const key = this.#kinds.keyToCompare(operator, operands);
      if (key !== undefined) this.#useKeys(key, operands);
    });
  }

  /** The key of a time is also given the columns that it is compared with, which may be numbers too. */
  #useKeys(key: KeyName, operands: readonly Expression[]): void {
    const areColumns = key === 'time' && operands.every(({ type }) => type === 'column');
    const all = areColumns ? operands.map((operand) => this.#render(operand)).join(', ') : '';
    for (const operand of operands) {
      const among = `mongrel_time_among(${this.#render(operand)}, ${all})`;
      this.#edit(operand, areColumns ? among : this.#keyOf(key, operand));
    }
  }

  /** SQLite would turn `9007199254740993.00` into a float, though it can hold the integer. */
  #keepIntegersExact(operands: readonly Expression[]): void {
    if (!operands.some((operand) => this.#kinds.of(operand) === 'numeric')) return;
    for (const operand of operands) {
      if (operand.type === 'value' && this.#kinds.of(operand) === 'decimal')
        this.#use(operand.index, 'numeric');
    }
  }

  /** Conditions on the bare columns that hold wherever the comparison does. */
  #rangesOf({ operator, left, right }: Comparison): string[] {
    const [ofLeft = [], ofRight = []] = boundsByOperator[operator] ?? [];
    return [
      ...this.#range(left, ofLeft, right),
      ...right.flatMap((operand) => this.#range(operand, ofRight, [left])),
    ];
  }

  #range(column: Expression, bounds: readonly Bound[], others: readonly Expression[]): string[] {
    // The others are written out again, so they must give the same value each time.
    const mayVary = others.some((each) => /select|random/i.test(this.#render(each)));
    if (column.type !== 'column' || bounds.length === 0) return [];
    if (mayVary || others.length > mostBoundedItems) return [];
    // Beside another column, a column of text may hold seconds, whose digits lie outside the bounds.
    if (this.#kinds.mayBeAnyText(column) && others.some(({ type }) => type === 'column')) return [];
    const name = this.#render(column);
    const conditions = bounds.map((bound) => {
      const [relation, choose] = bound === 'floor' ? ['>=', 'min'] : ['<', 'max'];
      const dates = others.map((other) => this.#keyOf(bound, other));
      return `${name} ${relation} ${dates.length > 1 ? choose : ''}(${dates.join(', ')})`;
    });
    // A time that is stored as a number sorts before all text.
    const orNumber = bounds.includes('floor') ? ` OR likelihood(${name} < '', 0.001)` : '';
    return [`(${conditions.join(' AND ')}${orNumber})`];
  }

  /** SQLite's own `min` and `max` stay, since the bare columns beside them come from their row. */
  #chooseExtreme(call: Call): void {
    const key = this.#kinds.keyToSort(call);
    if (key === undefined) return;
    for (const arg of call.args) this.#edit(arg, `mongrel_pack('${key}', ${this.#render(arg)})`);
    this.#edit(call, `mongrel_unpack(${this.#render(call)})`);
  }

  #store(expression: Expression, column: TableColumn): void {
    const kind = this.#kinds.of(expression);
    const mayLoseDigits = kind === 'decimal' && column.kind === 'numeric';
    if (expression.type === 'value') {
      if (mayLoseDigits || kind === 'timestamp') this.#use(expression.index, column);
    } else if (mayLoseDigits) {
      const place = `${standardLiteral(column.name)}, ${column.places ?? 0}`;
      this.#edit(expression, `mongrel_numeric(${this.#render(expression)}, ${place})`);
    }
  }

  #keyOf(use: KeyName | Bound, expression: Expression): string {
    if (expression.type !== 'value') return `mongrel_${use}(${this.#render(expression)})`;
    return hole(this.#slots.push({ index: expression.index, use }) - 1);
  }

  #use(index: number, use: Slot['use']): void {
    this.#slots[index] = { index, use };
    this.#isChanged = true;
  }

  /** The spaces keep it apart from a word that touched its quotes or parentheses. */
  #edit({ from, to }: Span, sql: string): void {
    this.#edits.push({ from, to, sql: ` ${sql} ` });
    this.#isChanged = true;
  }

  /** That part of the statement, with the edits so far. */
  #render({ from, to }: Span): string {
    const within = this.#edits.filter((edit) => edit.from >= from && edit.to <= to);
    let [sql, position] = ['', from];
    for (const edit of within.reverse().sort((one, other) => one.from - other.from)) {
      if (edit.from < position) continue;
      sql += this.#sql.slice(position, edit.from) + edit.sql;
      position = edit.to;
    }
    return sql + this.#sql.slice(position, to);
  }
}
