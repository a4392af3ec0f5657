/**
 * A database opened for transactions that are always rolled back. They behave as branches do, but
 * write no marker, so no `mongrel_` table is made for them.
 */
import { MongrelError } from '../../values/errors.js';
import type { BranchName, EngineOptions, LocalTransaction } from '../engine.js';

/** How to find the tables of a SQL database, so that `checkUndo` can compare their rows. */
export interface TableCatalog {
  /**
   * Gives one row for each column of each of the user's tables, in order. The row has `schema_name`,
   * `relation` and `attribute`, and the flags `is_default_schema` and `is_key` (of the primary key).
   */
  readonly listColumns: string;
  /** Quotes any name for use in a statement. */
  readonly identifier: (name: string) => string;
}

export interface DryRun {
  /** Absent if the engine holds keys and values, which `db.scan` finds. */
  readonly catalog?: TableCatalog;
  begin(name: BranchName): Promise<Pick<LocalTransaction, 'runStep' | 'rollback'>>;
  close(): Promise<void>;
}

export type OpenDryRun = (options: EngineOptions) => DryRun | Promise<DryRun>;

/** Stands for the parts of an engine that only a commit needs. */
export function neverCommits(): never {
  throw new MongrelError('internal', 'a dry run cannot commit');
}

/** Quotes a name as standard SQL does. */
export function standardIdentifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}
