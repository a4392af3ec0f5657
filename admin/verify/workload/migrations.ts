/** Rewrites one scratch table again and again, while transactions use it. */
import type { TableSession } from '../../../engines/shared/scratch.js';
import { hasCode, inContext } from '../../../values/errors.js';
import type { Permits } from './permits.js';

export interface Migrator {
  readonly database: string;
  readonly session: TableSession;
  readonly permits: Permits;
  /** How many rewrites are done, and how many should be by now. */
  readonly progress: () => { readonly done: number; readonly due: number };
  readonly onRewrite: () => void;
}

/** A rewrite that cannot get its lock is tried again on a later turn. */
export async function runMigrator(migrator: Migrator): Promise<void> {
  const { database, session, permits, progress, onRewrite } = migrator;
  while (await permits.next()) {
    const { done, due } = progress();
    if (done >= due) continue;
    try {
      await session.rewriteTable(done);
      onRewrite();
    } catch (error) {
      await session.rollback();
      if (hasCode(error, 'conflict', 'lock-timeout', 'over-limit', 'unreachable')) continue;
      throw inContext(`a migration at ${database}`, error);
    }
  }
}
