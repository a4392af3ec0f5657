/** Runs steps' statements on one connection, and forgets what it knows when the schema changes. */
import type { Host } from '../../host/host.js';
import { hasCode } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { SqlResult } from '../../values/step-database.js';
import { Cache } from '../sql/cache.js';
import { wroteInReadOnlyStep, type Statement } from '../sql/statement.js';
import { bind, parametersOf, type Bound } from './binding.js';
import type { Connection } from './connection.js';
import { kindOfParameters } from './rewrite/kinds.js';
import { rewrite, type Template } from './rewrite/rewrite.js';
import { Schema, type Read } from './schema.js';

const definingVerbs = new Set(['CREATE', 'ALTER', 'DROP']);

/** A row's id of 0 makes `last_insert_rowid()` 0, and a DELETE of nothing does that to `changes()`. */
const createCounters = 'CREATE TEMP TABLE IF NOT EXISTS mongrel_counters (id INTEGER PRIMARY KEY)';
const resetLastRowid = 'REPLACE INTO temp.mongrel_counters VALUES (0)';
const resetChanges = 'DELETE FROM temp.mongrel_counters WHERE 0';
const readLastRowid = 'SELECT last_insert_rowid() AS last_rowid';

export class StepStatements {
  /**
   * A step has changed the schema, so the connection must serve no other branch. It may hold a
   * temporary table, and after a rollback another schema could get the same version.
   */
  hasDefined = false;
  readonly #connection: Connection;
  readonly #host: Host;
  readonly #read: Read;
  #version: unknown;
  #schema: Schema;
  #templates = newTemplates();

  /** Not within a transaction, whose rollback would drop the temporary table. */
  constructor(connection: Connection, host: Host) {
    this.#connection = connection;
    this.#host = host;
    this.#read = (sql, values) => connection.execute(sql, values).rows;
    this.#schema = new Schema(this.#read);
    connection.script(createCounters);
  }

  /** Under the write lock, which keeps others from changing the schema until the branch ends. */
  beginBranch(): void {
    const version: unknown = this.#read('PRAGMA main.schema_version', [])[0]?.['schema_version'];
    if (version !== this.#version) this.#forgetSchema();
    this.#version = version;
    const [state] = this.#read(readLastRowid, []);
    if (state?.['last_rowid'] !== 0) this.#connection.execute(resetLastRowid);
    this.#connection.execute(resetChanges);
  }

  run(statement: Statement, values: readonly unknown[], readOnly: boolean): SqlResult {
    const connection = this.#connection;
    const parameters = parametersOf(statement, values);
    const bindTo = (template: Template): Bound => bind(template, parameters, this.#read);
    const written = bindTo({ ...statement, slots: values.map((_, index) => ({ index })) });
    // This prepares it, so a mistake is reported in the step's own words.
    if (!connection.isReadOnly(written.sql) && readOnly) throw wroteInReadOnlyStep();
    if (definingVerbs.has(statement.verb)) return this.#define(written);

    const kinds = parameters.map(kindOfParameters);
    const key = `${kinds.join()} ${statement.text.join('\0')}`;
    const { template } =
      this.#templates.get(key) ??
      this.#templates.set(key, { template: rewrite(statement.text, kinds, this.#schema) });
    if (template === undefined) return connection.execute(written.sql, written.values);
    const rewritten = bindTo(template);
    if (this.#isAccepted(rewritten.sql, written.sql))
      return connection.execute(rewritten.sql, rewritten.values, written.sql);
    this.#templates.set(key, { template: undefined });
    return connection.execute(written.sql, written.values);
  }

  /** A view or an index is never rewritten: other applications lack Mongrel's functions. */
  #define({ sql, values }: Bound): SqlResult {
    this.hasDefined = true;
    const result = this.#connection.execute(sql, values);
    this.#forgetSchema();
    return result;
  }

  /** SQLite refuses a few forms once they are rewritten, such as some uses of INDEXED BY. */
  #isAccepted(rewritten: string, written: string): boolean {
    try {
      this.#connection.isReadOnly(rewritten);
      return true;
    } catch (error) {
      if (!hasCode(error, 'failed')) throw error;
      const message = 'a statement runs as written, and so compares its times and decimals as text';
      this.#host.log.warn({ sql: written, cause: error.message }, message);
      return false;
    }
  }

  #forgetSchema(): void {
    this.#connection.forgetStatements();
    this.#schema = new Schema(this.#read);
    this.#templates = newTemplates();
    // SQLite prepares from the schema that it has in memory, and renews that only when it reads.
    this.#read('SELECT 1 FROM main.sqlite_master LIMIT 1', []);
  }
}

function newTemplates(): Cache<{ readonly template: Template | undefined }> {
  return new Cache(engineLimits.statementsRemembered);
}
