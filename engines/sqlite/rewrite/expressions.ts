/** Parses SQLite's expressions, by the precedence of their operators. */
import type { Call, Expression, Scope, Site } from './syntax.js';
import type { Span, Tokens } from './tokens.js';

/** From the loosest to the tightest. */
const levels = [
  ['OR'],
  ['AND'],
  'NOT = == <> != IS IN BETWEEN LIKE GLOB MATCH REGEXP ISNULL NOTNULL'.split(' '),
  ['<', '<=', '>', '>='],
  ['ESCAPE'],
  ['&', '|', '<<', '>>'],
  ['+', '-'],
  ['*', '/', '%'],
  ['||', '->', '->>'],
  ['COLLATE'],
];
const levelOf = new Map(levels.flatMap((codes, level) => codes.map((code) => [code, level])));
const equalityLevel = 2;
const comparisons = /^(?:[=<>!]=|<>|[=<>]|IS.*)$/;
const arithmetic = /^[-+*/%]$/;

/** What an expression needs of the parser of statements. */
export interface Clauses {
  /** Reads up to the closing parenthesis, and takes that too. Gives the scope of the first SELECT. */
  query(parent: Scope): Scope;
  /** The same for what is no query, such as a window's definition. */
  group(scope: Scope): void;
}

export class ExpressionParser {
  readonly #tokens: Tokens;
  readonly #clauses: Clauses;
  readonly #sites: Site[];

  constructor(tokens: Tokens, clauses: Clauses, sites: Site[]) {
    this.#tokens = tokens;
    this.#clauses = clauses;
    this.#sites = sites;
  }

  parse(scope: Scope, lowestLevel = 0): Expression {
    let left = this.#operand(scope);
    while (true) {
      const level = levelOf.get(this.#tokens.peek().code);
      if (level === undefined || level < lowestLevel) return left;
      left = this.#operation(scope, left, level);
    }
  }

  #operation(scope: Scope, left: Expression, level: number): Expression {
    const operator = this.#operator();
    const operand = (): Expression => this.parse(scope, level + 1);
    let right: Expression[];
    if (operator === 'COLLATE') {
      this.#tokens.next();
      return { type: 'collated', operand: left, ...this.#since(left) };
    } else if (operator.endsWith('NULL')) {
      return { type: 'other', ...this.#since(left) };
    } else if (operator.endsWith('BETWEEN')) {
      right = [this.parse(scope, level), ...(this.#tokens.take('AND') ? [operand()] : [])];
    } else if (operator.endsWith('IN')) {
      right = this.#items(scope);
    } else {
      right = [operand()];
      if (arithmetic.test(operator)) return { type: 'number', digits: '', ...this.#since(left) };
      if (!comparisons.test(operator)) return { type: 'other', ...this.#since(left) };
    }
    this.#sites.push({ type: 'comparison', operator, left, right, ...this.#since(left) });
    return { type: 'other', ...this.#since(left) };
  }

  #operator(): string {
    const tokens = this.#tokens;
    const { code } = tokens.next();
    if (code === 'NOT') return `NOT ${tokens.next().code}`;
    if (code !== 'IS') return code;
    return tokens.take('NOT') === tokens.take('DISTINCT', 'FROM') ? 'IS' : 'IS NOT';
  }

  /** What follows IN. A table's name gives nothing. */
  #items(scope: Scope): Expression[] {
    const tokens = this.#tokens;
    if (tokens.isAt('(') && !this.#isAtQuery()) {
      tokens.next();
      return this.#arguments(scope);
    }
    const operand = this.#operand(scope);
    return operand.type === 'query' ? [operand] : [];
  }

  #operand(scope: Scope): Expression {
    const tokens = this.#tokens;
    const first = tokens.peek();
    if (tokens.isAt('(')) return this.#parenthesis(scope);
    tokens.next();
    if (first.type === 'value') return { ...first, type: 'value', index: Number(first.text) };
    if (first.type === 'number') return { ...first, type: 'number', digits: first.text };
    if (first.type === 'string') return { ...first, type: 'string' };
    switch (first.code) {
      case 'TRUE':
      case 'FALSE':
        return { ...first, type: 'boolean' };
      case 'NULL':
        return { ...first, type: 'null' };
      case '*':
        return { ...first, type: 'star', table: undefined };
      case 'CURRENT_TIMESTAMP':
        return { ...first, type: 'call', name: 'datetime', args: [] };
      case '-':
      case '~':
        this.#operand(scope);
        return { type: 'number', digits: '', ...this.#since(first) };
      case '+':
        this.#operand(scope);
        break;
      case 'NOT':
        this.parse(scope, equalityLevel);
        break;
      case 'CASE':
        this.#restOfCase(scope);
        break;
      case 'EXISTS':
        this.#parenthesis(scope);
        break;
      default:
        return this.#named(scope, first.text, first);
    }
    return { type: 'other', ...this.#since(first) };
  }

  #restOfCase(scope: Scope): void {
    const tokens = this.#tokens;
    if (!tokens.isAt('WHEN')) this.parse(scope);
    while (tokens.take('WHEN') || tokens.take('THEN') || tokens.take('ELSE')) this.parse(scope);
    tokens.take('END');
  }

  #parenthesis(scope: Scope): Expression {
    const isQuery = this.#isAtQuery();
    const first = this.#tokens.next();
    if (isQuery) return { type: 'query', scope: this.#clauses.query(scope), ...this.#since(first) };
    const items = this.#arguments(scope);
    const [only] = items;
    if (only === undefined || items.length > 1)
      return { type: 'row', items, ...this.#since(first) };
    return { ...only, ...this.#since(first) };
  }

  #named(scope: Scope, firstName: string, first: Span): Expression {
    const tokens = this.#tokens;
    if (tokens.take('(')) return this.#call(scope, firstName, first);
    let table: string | undefined;
    let name = firstName;
    while (tokens.take('.')) {
      if (tokens.take('*')) return { type: 'star', table: name, ...this.#since(first) };
      [table, name] = [name, tokens.next().text];
    }
    return { type: 'column', table, name, scope, ...this.#since(first) };
  }

  #call(scope: Scope, name: string, first: Span): Call {
    const tokens = this.#tokens;
    if (!tokens.take('DISTINCT')) tokens.take('ALL');
    const args = this.#arguments(scope);
    if (tokens.take('FILTER', '(')) this.#clauses.group(scope);
    if (tokens.take('OVER') && tokens.next().code === '(') this.#clauses.group(scope);
    const call: Call = { type: 'call', name, args, ...this.#since(first) };
    if (name === 'min' || name === 'max') this.#sites.push({ type: 'extreme', call });
    return call;
  }

  /** Also takes what follows them in the parentheses, such as the type of a CAST. */
  #arguments(scope: Scope): Expression[] {
    const args = this.#tokens.isAtClose ? [] : this.#tokens.list(() => this.parse(scope));
    this.#clauses.group(scope);
    return args;
  }

  #isAtQuery(): boolean {
    return ['SELECT', 'WITH', 'VALUES'].includes(this.#tokens.peek(1).code);
  }

  #since({ from }: Span): Span {
    return { from, to: this.#tokens.lastEnd };
  }
}
