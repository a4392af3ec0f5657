import { messageOf } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { Cache } from '../sql/cache.js';
import { blankOut } from '../sql/statement.js';
import { dialect } from './binding.js';
import type { Connection } from './connection.js';
import { hasState, serverError, sqlStates } from './errors.js';

/** The verbs that PREPARE takes. */
const preparable = new Set(['SELECT', 'INSERT', 'UPDATE', 'DELETE', 'MERGE', 'WITH', 'VALUES']);

/**
 * Some places tell the server nothing about a value's type: `$1 IS NULL`, `concat($1)`. It
 * refuses those, and the error ends the transaction. So a new statement is first tried under a
 * savepoint, and each value that the server cannot place is cast to text.
 */
export class TypeInference {
  readonly #settled = new Cache<string>(engineLimits.statementsRemembered);

  async settle(connection: Connection, verb: string, sql: string): Promise<string> {
    if (!preparable.has(verb)) return sql;
    return this.#settled.get(sql) ?? this.#settled.set(sql, await castUnplaced(connection, sql));
  }
}

async function castUnplaced(connection: Connection, original: string): Promise<string> {
  await connection.script('SAVEPOINT mongrel_trial');
  for (let sql = original; ;) {
    try {
      await connection.query(`PREPARE mongrel_trial AS ${sql}`);
    } catch (error) {
      const cast = castNamedValue(sql, error);
      if (cast === sql) throw error;
      sql = cast;
      await connection.script('ROLLBACK TO mongrel_trial');
      continue;
    }
    // No rollback removes a prepared statement, and one left behind would fail every later trial.
    await connection
      .script('DEALLOCATE mongrel_trial; RELEASE mongrel_trial')
      .catch((error: unknown) => {
        throw connection.destroy(messageOf(error));
      });
    return sql;
  }
}

function castNamedValue(sql: string, error: unknown): string {
  if (!hasState(error, sqlStates.indeterminateDatatype)) return sql;
  // No field holds the value's number, but the message does, in every language.
  const number = /\$(\d+)/.exec(serverError(error)?.message ?? '')?.[1];
  if (number === undefined) return sql;
  const placeholder = `($${number})`;
  // The same characters inside a quoted text are the step's own, and stay as they are.
  const at = blankOut(sql, dialect).indexOf(placeholder);
  if (at < 0) return sql;
  return `${sql.slice(0, at)}($${number}::text)${sql.slice(at + placeholder.length)}`;
}
