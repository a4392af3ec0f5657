/**
 * What `mongrel verify` needs from an engine: somewhere to keep lists of integers under integer
 * keys, which global transactions reach through steps and outside transactions reach directly.
 */
import { MongrelError } from '../../values/errors.js';
import type { StepDatabase } from '../../values/step-database.js';
import type { Engine, EngineOptions } from '../engine.js';

export interface ScratchOptions extends EngineOptions {
  /** An unused name, for an engine that keeps the lists in a table of the user's database. */
  readonly table: string;
  /** A temporary folder, for an engine that keeps them in a database of their own. */
  readonly directory: string;
}

export interface Scratch {
  /** The database that holds the lists, for the agent to open. */
  readonly url: string;
  /** False if the engine runs every transaction serializably, whatever `begin` is given. */
  readonly hasIsolationLevels: boolean;
  /** The lists as a step sees them. */
  listsOf(db: StepDatabase): Lists;
  /** `engine` is the agent's, for a database that only one user can open. */
  session(engine: Engine): OutsideSession;
  /** Present if the lists are in a table of the user's database, to be created and dropped. */
  readonly tableSession?: () => TableSession;
}

/** What one transaction can do. Both reject with `MissingRow` if a table has no such key. */
export interface Lists {
  read(key: number): Promise<number[]>;
  append(key: number, value: number): Promise<void>;
}

/** `default` is the level that the engine ships with, whatever this server is set to. */
export type Isolation = 'default' | 'read-committed' | 'repeatable-read' | 'serializable';

/**
 * An outside application's access to the lists, which bypasses the agent. It connects on first use,
 * and runs one transaction at a time.
 */
export interface OutsideSession {
  /** Begins at SERIALIZABLE, unless told otherwise. */
  begin(readOnly: boolean, isolation?: Isolation): Promise<void>;
  readonly lists: Lists;
  /** Only `conflict` and `lock-timeout` prove that it did not commit. */
  commit(): Promise<void>;
  /** Never rejects, and leaves the session ready for the next transaction. */
  rollback(): Promise<void>;
  /** The lists below that key, as they stand at one moment. */
  readAll(belowKey: number): Promise<Map<number, number[]>>;
  close(): void;
}

export interface TableSession extends OutsideSession {
  /** Creates the table, with an empty list under every key below `keys`. */
  createTable(keys: number): Promise<void>;
  /**
   * Runs a migration that rewrites the table and keeps every row. Successive numbers go through the
   * engine's ways of doing so. Roll back if it rejects.
   */
  rewriteTable(number: number): Promise<void>;
  /** Does nothing if the table is not there. */
  dropTable(): Promise<void>;
}

export class MissingRow extends MongrelError {
  readonly key: number;

  constructor(table: string, key: number) {
    super('failed', `row ${key} of ${table} is gone`);
    this.key = key;
  }
}
