/**
 * User variables, temporary tables and a routine's settings outlast the transaction that made them.
 * Resetting a session costs round trips and its prepared statements, and the server's own report of
 * such changes misses many. So a session is reset after a statement that could have made one: by
 * itself, or through a routine, a view or a trigger that the catalog shows.
 */
import type { Pool } from '../../drivers/pool.js';
import type { Clock } from '../../host/clock.js';
import { engineLimits } from '../../values/limits.js';
import type { Statement } from '../sql/statement.js';
import type { Connection } from './connection.js';

interface Definition {
  readonly kind: 'function' | 'view' | 'trigger';
  /** Of a trigger, its table's. */
  readonly name: string;
  /** Null or empty if the account may not see it. */
  readonly body: string | null;
}

/** Names in lower case. */
interface Suspects {
  readonly whenNamed: Set<string>;
  readonly whenWritten: Set<string>;
}

// Three statements, since the catalog's tables differ in their collations.
const readDefinitions = `
  SELECT 'function' AS kind, routine_name AS name, NULL AS body FROM information_schema.routines
  WHERE routine_schema = DATABASE() AND routine_type = 'FUNCTION';
  SELECT 'view' AS kind, table_name AS name, view_definition AS body FROM information_schema.views
  WHERE table_schema = DATABASE();
  SELECT 'trigger' AS kind, event_object_table AS name, action_statement AS body
  FROM information_schema.triggers WHERE event_object_schema = DATABASE()`;

/** A user variable, a procedure, or a function of another database. */
const leavesState =
  /(?<!@)@(?!@)|\bCALL\b|\.(?<!\b(?:INTO|INSERT|IGNORE)\s+[\w$`]*\s*\.)`?[\w$]+`?\s*\(/i;

export class SessionStateCheck {
  readonly #pool: Pool<Connection>;
  readonly #clock: Clock;
  readonly #leavesState = new WeakMap<Statement, boolean>();
  #suspects: Promise<Suspects> | undefined;
  #readAtMs = 0;

  constructor(pool: Pool<Connection>, clock: Clock) {
    this.#pool = pool;
    this.#clock = clock;
  }

  async mayHaveLeftState(statements: readonly Statement[]): Promise<boolean> {
    if (statements.length === 0) return false;
    if (statements.some((statement) => this.#doesItself(statement))) return true;
    const suspects = await this.#current().catch(() => undefined);
    if (suspects === undefined) return true;
    if (suspects.whenNamed.size + suspects.whenWritten.size === 0) return false;
    return statements.some(({ text, verb }) =>
      reaches(suspects, text.join(' '), verb !== 'SELECT'),
    );
  }

  #doesItself(statement: Statement): boolean {
    const does = this.#leavesState.get(statement) ?? leavesState.test(statement.code.join(' '));
    this.#leavesState.set(statement, does);
    return does;
  }

  #current(): Promise<Suspects> {
    const ageMs = Math.abs(this.#clock.now() - this.#readAtMs);
    if (this.#suspects === undefined || ageMs >= engineLimits.catalogTrustedMs) {
      this.#readAtMs = this.#clock.now();
      this.#suspects = this.#read();
    }
    return this.#suspects;
  }

  async #read(): Promise<Suspects> {
    const answers = await this.#pool.use((connection) => connection.script(readDefinitions));
    const rows = answers.flatMap((answer) => ('rows' in answer ? answer.rows : []));
    return suspectsAmong(rows as Definition[]);
  }
}

/** Each round adds those that use one from the round before. */
function suspectsAmong(definitions: readonly Definition[]): Suspects {
  const suspects: Suspects = { whenNamed: new Set(), whenWritten: new Set() };
  const isSuspect = ({ kind, body }: Definition): boolean => {
    if (body) return leavesState.test(body) || reaches(suspects, body, kind === 'trigger');
    // All that a view can do is to call a function.
    return kind !== 'view' || suspects.whenNamed.size > 0;
  };
  for (let left = definitions; ;) {
    const found = new Set(left.filter(isSuspect));
    if (found.size === 0) return suspects;
    for (const { kind, name } of found) {
      const names = kind === 'trigger' ? suspects.whenWritten : suspects.whenNamed;
      for (const word of wordsOf(name)) names.add(word);
    }
    left = left.filter((definition) => !found.has(definition));
  }
}

function reaches({ whenNamed, whenWritten }: Suspects, sql: string, mayWrite: boolean): boolean {
  return wordsOf(sql).some((word) => whenNamed.has(word) || (mayWrite && whenWritten.has(word)));
}

function wordsOf(sql: string): string[] {
  return sql.toLowerCase().match(/[\w$\u0080-\uffff]+/g) ?? [];
}
