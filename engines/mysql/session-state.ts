/**
 * User variables, temporary tables and a routine's settings outlast the transaction that made them.
 * Resetting a session costs round trips and its prepared statements, and the server's own report of
 * such changes misses many. So a session is reset after a statement that could have made one: by
 * itself, or through a routine, a view or a trigger that the catalog shows.
 */
import type { Clock } from '../../host/clock.js';
import { hasCode } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { Statement } from '../sql/statement.js';
import type { Connection } from './connection.js';
import { rowsOf } from './rows.js';

interface Definition {
  readonly kind: 'function' | 'view' | 'trigger';
  /** Of a trigger, its table's. */
  readonly name: string;
  /** Null or empty if the account may not see it. */
  readonly body: string | null;
}

/** What may leave state, by the words of its name in lower case. */
interface Suspects {
  readonly whenNamed: Set<string>;
  readonly whenWritten: Set<string>;
}

const readRoutines = `
  SELECT 'function' AS kind, routine_name AS name, NULL AS body FROM information_schema.routines
  WHERE routine_schema = DATABASE() AND routine_type = 'FUNCTION';
  SELECT 'trigger' AS kind, event_object_table AS name, action_statement AS body
  FROM information_schema.triggers WHERE event_object_schema = DATABASE()`;

const readViews = `
  SELECT 'view' AS kind, table_name AS name, view_definition AS body FROM information_schema.views
  WHERE table_schema = DATABASE()`;

const userVariable = /(?<!@)@(?!@)/;
/** As against a table's name that is followed by its columns. */
const qualifiedFunction = /\.(?<!\b(?:INTO|INSERT|IGNORE)\s+[\w$`]*\s*\.)`?[\w$]+`?\s*\(/;
const leavesState = new RegExp(
  `${userVariable.source}|\\bCALL\\b|${qualifiedFunction.source}`,
  'i',
);

export class SessionStateCheck {
  readonly #clock: Clock;
  readonly #leavesState = new WeakMap<Statement, boolean>();
  #suspects: Suspects | undefined;
  #readAtMs = -Infinity;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Resets the session if its last branch may have left anything in it. */
  async clean(connection: Connection): Promise<void> {
    const statements = [...connection.statementsRun];
    connection.statementsRun.clear();
    if (statements.length === 0) return;
    if (!connection.wasChanged && !statements.some((statement) => this.#doesItself(statement))) {
      const ageMs = Math.abs(this.#clock.now() - this.#readAtMs);
      if (ageMs >= engineLimits.catalogTrustedMs) await this.#readCatalog(connection);
      if (!this.#reachAnySuspect(statements)) return;
    }
    await connection.reset();
  }

  #doesItself(statement: Statement): boolean {
    const does = this.#leavesState.get(statement) ?? leavesState.test(statement.code.join(' '));
    this.#leavesState.set(statement, does);
    return does;
  }

  #reachAnySuspect(statements: readonly Statement[]): boolean {
    if (this.#suspects === undefined) return true;
    const { whenNamed, whenWritten } = this.#suspects;
    if (whenNamed.size + whenWritten.size === 0) return false;
    return statements.some(({ text, verb }) =>
      wordsOf(text.join(' ')).some(
        (word) => whenNamed.has(word) || (verb !== 'SELECT' && whenWritten.has(word)),
      ),
    );
  }

  /** Nobody waits for another's reading, whose connection may have stalled. */
  async #readCatalog(connection: Connection): Promise<void> {
    const startedAtMs = this.#clock.now();
    try {
      const answers = await connection.script(`${connection.applySettings}; ${readRoutines}`);
      const routines = answers.flatMap(rowsOf);
      // To list the views, MariaDB opens a file for each table.
      const views = routines.length > 0 ? await connection.query(readViews) : [];
      this.#suspects = suspectsAmong([...routines, ...views] as Definition[]);
    } catch (error) {
      if (!hasCode(error, 'failed', 'lock-timeout', 'over-limit')) throw error;
      this.#suspects = undefined;
    }
    this.#readAtMs = startedAtMs;
  }
}

/** Each round adds those that use one from the rounds before. */
function suspectsAmong(definitions: readonly Definition[]): Suspects {
  const [whenNamed, whenWritten] = [new Set<string>(), new Set<string>()];
  const read = definitions.map(({ kind, name, body }) => ({
    kind,
    names: wordsOf(name),
    words: body ? wordsOf(body) : undefined,
    doesItself: body ? leavesState.test(body) : kind !== 'view',
  }));
  for (let before = -1; before < whenNamed.size + whenWritten.size;) {
    before = whenNamed.size + whenWritten.size;
    for (const { kind, names, words, doesItself } of read) {
      const uses = (suspects: Set<string>): boolean =>
        words?.some((word) => suspects.has(word)) ?? suspects.size > 0;
      const always = doesItself || uses(whenNamed);
      if (!always && !uses(whenWritten)) continue;
      for (const name of names) (always && kind !== 'trigger' ? whenNamed : whenWritten).add(name);
    }
  }
  return { whenNamed, whenWritten };
}

function wordsOf(sql: string): string[] {
  return sql.toLowerCase().match(/[\w$\u0080-\uffff]+/g) ?? [];
}
