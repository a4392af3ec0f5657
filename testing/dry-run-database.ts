/** The user's database, for work that is always rolled back. */
import type { DataAccess } from '../engines/engine.js';
import { moduleOf } from '../engines/registry.js';
import type { TableCatalog } from '../engines/shared/dry-run.js';
import { backoffMs } from '../host/backoff.js';
import { sleep } from '../host/clock.js';
import { systemHost } from '../host/host.js';
import { createLog } from '../host/log.js';
import { readTimezone } from '../runtime/config/settings.js';
import type { EngineName, StepDatabase } from '../values/step-database.js';
import { MongrelError, hasCode, inContext } from '../values/errors.js';
import { limits } from '../values/limits.js';
import type { UndoCheck } from './types.js';

export type Database = Omit<StepDatabase, 'refuse'>;

/** Runs some code as a step is run: if one of its statements fails, so does it. */
export type RunStep = <T>(code: (db: Database) => Promise<T>) => Promise<T>;

export interface DryRunDatabase {
  /** Undefined if the engine holds keys and values. */
  readonly catalog: TableCatalog | undefined;
  /** Runs `body` in one transaction, and again if that loses to another, such as a parallel test. */
  rolledBack<T>(body: (run: RunStep) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

const conflictAttempts = 10;
/** Lets parallel tests on one database get out of each other's way, within a few seconds in all. */
const conflictBackoff = { firstMs: 20, longestMs: 500 };

export async function openDryRunDatabase(check: UndoCheck): Promise<DryRunDatabase> {
  const { url } = check;
  const engine = moduleOf(url);
  const timezone = readCheckedTimezone(check);
  const host = systemHost(createLog('silent'));
  const lockTimeoutMs = limits.defaultLockTimeoutMs;
  const dryRun = await engine.openDryRun({ url, poolSize: 1, lockTimeoutMs, timezone, host });
  const once: DryRunDatabase['rolledBack'] = async (body) => {
    const local = await dryRun.begin({ owner: host.uniqueId(), id: 'dry-run' });
    try {
      return await body((code) =>
        local.runStep(false, (data) => code(databaseOf(engine.name, data))),
      );
    } finally {
      await local.rollback();
    }
  };
  const rolledBack: DryRunDatabase['rolledBack'] = async (body) => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await once(body);
      } catch (error) {
        if (!hasCode(error, 'conflict', 'lock-timeout') || attempt === conflictAttempts)
          throw error;
      }
      await sleep(host.clock, backoffMs(host, conflictBackoff, attempt));
    }
  };
  return { catalog: dryRun.catalog, rolledBack, close: () => dryRun.close() };
}

function readCheckedTimezone({ url, timezone = 'UTC' }: UndoCheck): string {
  try {
    return readTimezone(timezone, moduleOf(url).storage === 'server');
  } catch (error) {
    throw inContext('timezone', error, 'bad-input');
  }
}

function databaseOf(engine: EngineName, data: DataAccess): Database {
  return {
    ...data,
    engine,
    sql(text: unknown, ...values) {
      if (Array.isArray(text) && 'raw' in text) return data.sql(text as string[], values);
      throw new MongrelError('failed', 'db.sql is a template tag: write db.sql`...`');
    },
  };
}
