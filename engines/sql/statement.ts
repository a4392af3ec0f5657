/**
 * Reads a step's statement just far enough to refuse one that could end or alter the transaction,
 * or outlast it on a pooled connection. Only listed verbs pass, so an unknown one is refused.
 *
 * This guards against mistakes. A step library is trusted code, and the database's privileges
 * are what confine it.
 */
import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import { Cache } from './cache.js';

export interface Statement {
  /** The text around its values, as in a tagged template. */
  readonly text: readonly string[];
  /** The same, with comments and quoted text blanked out. Every character keeps its place. */
  readonly code: readonly string[];
  /** Its first word, in capitals. */
  readonly verb: string;
}

export interface Dialect {
  /**
   * Global. Finds each comment and each quoted text, except that it finds only the `/*` of a
   * block comment. What it finds in its group `word` is code, and is passed over whole.
   */
  readonly tokens: RegExp;
  readonly nestsComments: boolean;
  readonly verbs: ReadonlySet<string>;
  /** Code that is refused after any verb, and what to do instead. */
  readonly refusals: readonly (readonly [pattern: RegExp, hint: string])[];
}

/** Stands for a value while the text is read. No engine allows it in a statement. */
const hole = '\0';
const ownTables = /\bmongrel_(markers|owners)\b/i;

export class StatementReader {
  readonly #dialect: Dialect;
  readonly #known = new Cache<Statement>(engineLimits.statementsRemembered);

  constructor(dialect: Dialect) {
    this.#dialect = dialect;
  }

  read(text: readonly string[], valueCount: number): Statement {
    if (!isTemplate(text, valueCount)) {
      throw refusal('db.sql takes a tagged template', 'write db.sql`SELECT ... ${value}`');
    }
    const whole = text.join(hole);
    const statement = this.#known.get(whole) ?? this.#known.set(whole, this.#analyze(whole));
    if (statement.text.length === text.length) return statement;
    throw refusal('the statement holds a NUL character', 'bind such text as a value');
  }

  #analyze(whole: string): Statement {
    const blanked = blankOut(whole, this.#dialect);
    const [text, code] = [whole.split(hole), blanked.split(hole)];
    if (code.length !== text.length) {
      const hint = "write ${name} with no quotes, and build a pattern first: ${'%' + name}";
      throw refusal('a value stands inside quotes or a comment', hint);
    }
    if (/;\s*[^\s;]/.test(blanked)) {
      throw refusal('db.sql runs one statement at a time', 'call it once for each statement');
    }
    const verb = /^[\s(]*(\w*)/.exec(blanked)?.[1]?.toUpperCase() ?? '';
    this.#checkVerb(verb);
    this.#checkCode(blanked);
    return { text, code, verb };
  }

  #checkVerb(verb: string): void {
    const { verbs } = this.#dialect;
    if (verbs.has(verb)) return;
    const hint = `Mongrel runs the transaction and the session; a step may ${[...verbs].join(', ')}`;
    if (verb === '') throw refusal('the statement does not begin with a verb', hint);
    throw refusal(`a step may not run ${verb}`, hint);
  }

  #checkCode(code: string): void {
    const own = [ownTables, 'the mongrel_ tables belong to the agent'] as const;
    for (const [pattern, hint] of [own, ...this.#dialect.refusals]) {
      const found = pattern.exec(code)?.[0];
      if (found !== undefined) throw refusal(`a step may not use ${quoted(found)}`, hint);
    }
  }
}

function isTemplate(text: unknown, valueCount: number): boolean {
  if (!Array.isArray(text) || text.length !== valueCount + 1) return false;
  return text.every((part) => typeof part === 'string');
}

/** The SQL with a space for each character of a comment or a quoted text. */
export function blankOut(sql: string, dialect: Dialect): string {
  const tokens = new RegExp(dialect.tokens);
  let code = '';
  for (let token = tokens.exec(sql); token !== null; token = tokens.exec(sql)) {
    if (token.groups?.['word'] !== undefined) continue;
    if (token[0] === '/*') tokens.lastIndex = endOfComment(sql, tokens.lastIndex, dialect);
    code += sql.slice(code.length, token.index) + ' '.repeat(tokens.lastIndex - token.index);
  }
  return code + sql.slice(code.length);
}

function endOfComment(sql: string, start: number, dialect: Dialect): number {
  const marks = dialect.nestsComments ? /\/\*|\*\//g : /\*\//g;
  marks.lastIndex = start;
  for (let depth = 1; depth > 0;) {
    const mark = marks.exec(sql);
    if (mark === null) return sql.length;
    depth += mark[0] === '/*' ? 1 : -1;
  }
  return marks.lastIndex;
}

function refusal(message: string, hint: string): MongrelError {
  return new MongrelError('failed', message, { hint });
}

/** The `IN (` or `NOT IN (` whose parentheses hold this value and nothing else, if there is one. */
export function listOpening(statement: Statement, index: number): RegExpExecArray | null {
  if (!/^\s*\)/.test(statement.code[index + 1] ?? '')) return null;
  return /\b(NOT\s+)?IN\s*\(\s*$/i.exec(statement.code[index] ?? '');
}

/** The statement's text with a placeholder between each two parts. */
export function interleave(text: readonly string[], placeholders: readonly string[]): string {
  return text.reduce((sql, part, index) => sql + part + (placeholders[index] ?? ''), '');
}

export function wroteInReadOnlyStep(): MongrelError {
  return refusal(
    'the step is readOnly, and this statement may write',
    'take readOnly off the step, and give it an undo',
  );
}
