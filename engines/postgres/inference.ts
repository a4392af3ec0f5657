import type { SqlResult } from '../../values/step-database.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import { Cache } from '../sql/cache.js';
import { blankOut } from '../sql/statement.js';
import { dialect, preparable, type Bound } from './binding.js';
import type { Connection } from './connection.js';
import { hasState, serverError, sqlStates } from './errors.js';

/**
 * Some places tell the server nothing about a value's type: `$1 IS NULL`, `concat($1)`. It
 * refuses those, and the error ends the transaction. So a new statement is first tried under a
 * savepoint, and each value that the server cannot place is cast to text.
 */
export class TypeInference {
  readonly #settled = new Cache<string>(engineLimits.statementsRemembered);

  async execute(connection: Connection, verb: string, bound: Bound): Promise<SqlResult> {
    const run = (sql: string): Promise<SqlResult> =>
      connection.execute({ sql, values: bound.values, isOneOff: !bound.isKept });
    if (!bound.infers || !preparable.has(verb)) return run(bound.sql);
    const remembered = this.#settled.get(bound.sql);
    if (remembered === undefined) {
      return run(this.#settled.set(bound.sql, await castUnplaced(connection, bound.sql)));
    }
    try {
      return await run(remembered);
    } catch (error) {
      if (!hasWrongCasts(error, remembered !== bound.sql)) throw error;
      // The next attempt makes a new trial, in which a real fault shows as `failed`.
      this.#settled.delete(bound.sql);
      throw new MongrelError('conflict', `the schema has changed: ${messageOf(error)}`);
    }
  }
}

/** Whether a statement that once passed its trial now lacks a cast, or has one that does not fit. */
function hasWrongCasts(error: unknown, hasCasts: boolean): boolean {
  if (serverError(error)?.where !== undefined) return false;
  if (hasState(error, sqlStates.indeterminateDatatype)) return true;
  return hasCasts && hasState(error, sqlStates.undefinedFunction, sqlStates.datatypeMismatch);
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
