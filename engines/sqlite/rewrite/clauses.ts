/**
 * Finds the sites of a statement that SQLite has accepted. It reads the clauses that hold tables and
 * expressions, and passes over every other token.
 */
import { ExpressionParser, type Clauses } from './expressions.js';
import {
  newScope,
  type Expression,
  type Result,
  type Scope,
  type Site,
  type Source,
} from './syntax.js';
import { Tokens } from './tokens.js';

/** Words that may follow a table or a result, and are not its alias. */
const notAliases = new Set(
  `FROM WHERE GROUP HAVING WINDOW ORDER LIMIT UNION INTERSECT EXCEPT ON USING JOIN LEFT RIGHT FULL
   INNER CROSS NATURAL INDEXED NOT SET VALUES SELECT WITH DEFAULT RETURNING`.split(/\s+/),
);

/** A window that takes its order from a named one, and adds a RANGE. */
const inheritedRange = /\(\s*\w+\s+RANGE\b/i;

/** The state of the walk through one statement, or through one pair of parentheses. */
interface Level {
  readonly outer: Scope;
  scope: Scope;
  readonly selects: Scope[];
  /** Whether a comma is followed by another table. */
  isInFrom: boolean;
  /** The table that it changes, and the columns that an INSERT names. */
  target?: { readonly table: string; readonly columns: readonly string[] };
}

/** A site comes after those that lie within it. */
export function findSites(sql: string): Site[] {
  const parser = new ClauseParser(sql);
  parser.query(newScope());
  return parser.sites;
}

class ClauseParser implements Clauses {
  readonly sites: Site[] = [];
  readonly #tokens: Tokens;
  readonly #expressions: ExpressionParser;
  readonly #hasInheritedRange: boolean;

  constructor(sql: string) {
    this.#hasInheritedRange = inheritedRange.test(sql);
    this.#tokens = new Tokens(sql);
    this.#expressions = new ExpressionParser(this.#tokens, this, this.sites);
  }

  query(parent: Scope): Scope {
    const outer = newScope(parent);
    const [first = outer, ...others] = this.#walk(outer, false).selects;
    first.others.push(...others);
    return first;
  }

  group(scope: Scope): void {
    this.#walk(scope, false);
  }

  #walk(outer: Scope, isInFrom: boolean): Level {
    const level: Level = { outer, scope: outer, selects: [], isInFrom };
    if (isInFrom) this.#source(outer);
    while (!this.#tokens.isAtClose) this.#clause(level);
    this.#tokens.next();
    return level;
  }

  #clause(level: Level): void {
    const tokens = this.#tokens;
    const { code } = tokens.next();
    if (code === 'FROM' || code === 'JOIN' || (code === ',' && level.isInFrom)) {
      level.isInFrom = true;
      this.#source(level.scope);
    } else if (code === '(') {
      this.group(level.scope);
    } else if (code === 'ON' && !tokens.isAt('CONFLICT')) {
      this.#expressions.parse(level.scope);
    } else if (this.#clauseAfterTables(level, code)) {
      level.isInFrom = false;
    }
  }

  /** False if the word begins no such clause. */
  #clauseAfterTables(level: Level, code: string): boolean {
    const tokens = this.#tokens;
    const parse = (): Expression => this.#expressions.parse(level.scope);
    switch (code) {
      case 'WITH':
        tokens.take('RECURSIVE');
        tokens.list(() => this.#namedQuery(level.outer));
        return true;
      case 'SELECT':
        this.#select(level);
        return true;
      case 'DELETE':
        tokens.take('FROM');
        this.#target(level, code);
        return true;
      case 'INTO':
      case 'UPDATE':
        this.#target(level, code);
        return true;
      case 'VALUES':
        while (tokens.take('(') || tokens.take(',', '(')) {
          this.#assignRow(level, tokens.list(parse));
          tokens.next();
        }
        return true;
      case 'SET':
        tokens.list(() => this.#assignment(level));
        return true;
      case 'CONFLICT':
        level.scope = level.outer;
        this.#skipConflictTarget();
        return true;
      case 'RETURNING':
        level.scope = level.outer;
        tokens.list(() => this.#result(level.scope));
        return true;
      case 'WHERE':
      case 'HAVING':
      case 'LIMIT':
        tokens.list(parse);
        return true;
      case 'ORDER':
      case 'GROUP':
      case 'PARTITION':
        if (tokens.take('BY')) this.#terms(level, code === 'ORDER');
        return true;
      default:
        return code === 'WINDOW';
    }
  }

  #namedQuery(scope: Scope): void {
    const tokens = this.#tokens;
    const name = tokens.next().text;
    const columns = this.#names();
    while (!tokens.isAtClose && !tokens.take('(')) tokens.next();
    const query = this.query(scope);
    // After a star, and in VALUES, it is unknown which expression a name stands for.
    const known = query.results.some(isStar) ? [] : query.results;
    const results = columns.map((alias, at): Result => ({
      alias,
      expression: known[at]?.expression ?? { type: 'other', from: 0, to: 0 },
    }));
    scope.named.set(name, columns.length === 0 ? query : { ...query, results });
  }

  #select(level: Level): void {
    const tokens = this.#tokens;
    const scope = newScope(level.outer);
    level.scope = scope;
    level.selects.push(scope);
    if (!tokens.take('DISTINCT')) tokens.take('ALL');
    scope.results.push(...tokens.list(() => this.#result(scope)));
    const row = scope.results.map(({ expression }) => expression);
    if (!scope.results.some(isStar)) this.#assignRow(level, row);
  }

  #result(scope: Scope): Result {
    return { expression: this.#expressions.parse(scope), alias: this.#alias() };
  }

  #source(scope: Scope): void {
    const tokens = this.#tokens;
    if (!tokens.take('(')) {
      const isStored = tokens.peek(1).code === '.';
      const table = this.#tableName();
      if (tokens.take('(')) this.group(scope);
      scope.sources.push({ table, isStored, alias: this.#alias() ?? table });
    } else if (tokens.isAt('SELECT', 'WITH', 'VALUES')) {
      // It cannot see the tables beside it.
      const table = this.query({ ...scope, sources: [], results: [] });
      scope.sources.push({ table, alias: this.#alias() ?? '' });
    } else {
      this.#walk(scope, true);
    }
  }

  #target(level: Level, verb: string): void {
    const tokens = this.#tokens;
    // An upsert's DO UPDATE names no table.
    if (tokens.isAt('SET')) return;
    if (tokens.take('OR')) tokens.next();
    const table = this.#tableName();
    const source: Source = { table, isStored: true, alias: this.#alias() ?? table };
    level.outer.sources.push(source);
    if (verb === 'INTO') level.outer.sources.push({ ...source, alias: 'excluded' });
    level.target = { table, columns: this.#names() };
  }

  #assignRow({ target }: Level, row: readonly Expression[]): void {
    row.forEach((expression, at) => this.#assign(target, target?.columns[at] ?? at, expression));
  }

  #assignment({ scope, target }: Level): void {
    const columns = this.#tokens.isAt('(') ? this.#names() : [this.#tokens.next().text];
    this.#tokens.next();
    const value = this.#expressions.parse(scope);
    const row = value.type === 'row' ? value.items : [value];
    // A subquery that gives several columns cannot be a function's argument.
    if (row.length !== columns.length) return;
    row.forEach((expression, at) => this.#assign(target, columns[at] ?? '', expression));
  }

  #assign(target: Level['target'], column: string | number, expression: Expression): void {
    if (target === undefined) return;
    this.sites.push({ type: 'assignment', table: target.table, column, expression });
  }

  /** It must be spelled as its index is. */
  #skipConflictTarget(): void {
    while (this.#tokens.peek().type !== 'end' && !this.#tokens.take('DO')) this.#tokens.next();
  }

  #terms({ scope, selects }: Level, isOrder: boolean): void {
    const tokens = this.#tokens;
    const terms = tokens.list(() => {
      const term = this.#expressions.parse(scope);
      while (tokens.isAt('ASC', 'DESC', 'NULLS', 'FIRST', 'LAST')) tokens.next();
      return term;
    });
    // A compound query is sorted only by its results as they stand, and a RANGE does sums on its term.
    const mayBeRange = tokens.isAt('RANGE') || (this.#hasInheritedRange && selects.length === 0);
    if (isOrder && (selects.length > 1 || mayBeRange)) return;
    const results = selects.length > 0 ? scope.results : [];
    for (const term of terms) {
      const meaning = resultNamedBy(term, results, isOrder) ?? term;
      this.sites.push({ type: 'term', term, meaning });
    }
  }

  #tableName(): string {
    const { text } = this.#tokens.next();
    return this.#tokens.take('.') ? this.#tokens.next().text : text;
  }

  /** The names in the parentheses that come next, if any do. */
  #names(): string[] {
    const tokens = this.#tokens;
    if (!tokens.take('(')) return [];
    const names = tokens.list(() => tokens.next().text);
    tokens.next();
    return names;
  }

  #alias(): string | undefined {
    const tokens = this.#tokens;
    const { type, code } = tokens.peek();
    const isName = type === 'quoted' || type === 'string' || type === 'word';
    return tokens.take('AS') || (isName && !notAliases.has(code)) ? tokens.next().text : undefined;
  }
}

/** By its position, or by its alias, which only in ORDER BY goes before a column of that name. */
function resultNamedBy(
  term: Expression,
  results: readonly Result[],
  isOrder: boolean,
): Expression | undefined {
  if (term.type === 'number' && /^\d+$/.test(term.digits)) {
    const upTo = results.slice(0, Number(term.digits));
    return upTo.some(isStar) ? undefined : upTo.at(-1)?.expression;
  }
  if (!isOrder || term.type !== 'column' || term.table !== undefined) return undefined;
  // The columns of a star count as aliases too.
  const first = results.find((result) => result.alias === term.name || isStar(result));
  return first?.alias === undefined ? undefined : first.expression;
}

function isStar({ expression }: Result): boolean {
  return expression.type === 'star';
}
