/**
 * A database opened for transactions that are always rolled back. They behave as branches do, but
 * write no marker, so no `mongrel_` table is made for them.
 */
import { MongrelError } from '../../values/errors.js';
import type { BranchName, EngineOptions, LocalTransaction } from '../engine.js';

export interface DryRun {
  begin(name: BranchName): Promise<Pick<LocalTransaction, 'runStep' | 'rollback'>>;
  close(): Promise<void>;
}

export type OpenDryRun = (options: EngineOptions) => DryRun | Promise<DryRun>;

/** Stands for the parts of an engine that only a commit needs. */
export function neverCommits(): never {
  throw new MongrelError('internal', 'a rehearsal cannot commit');
}
