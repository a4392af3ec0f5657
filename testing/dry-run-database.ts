/** The user's database, for work that is always rolled back. */
import { resolve } from 'node:path';
import type { DataAccess } from '../engines/engine.js';
import { splitNativeUrl } from '../engines/native/url.js';
import { engineOfUrl, sqlitePath } from '../engines/shared/url.js';
import { backoffMs } from '../host/backoff.js';
import { sleep } from '../host/clock.js';
import { systemHost } from '../host/host.js';
import { createLog } from '../host/log.js';
import type { EngineName, StepDatabase } from '../values/step-database.js';
import { MongrelError, hasCode } from '../values/errors.js';
import { limits } from '../values/limits.js';

export type Database = Omit<StepDatabase, 'refuse'>;

/** Runs some code as a step is run: if one of its statements fails, so does it. */
export type Act = <T>(code: (db: Database) => Promise<T>) => Promise<T>;

export interface Stage {
  /** One transaction. It is run again if it loses to another, such as a test beside this one. */
  rolledBack<T>(scene: (act: Act) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

const folders = {
  postgres: () => import('../engines/postgres/dry-run.js'),
  mysql: () => import('../engines/mysql/dry-run.js'),
  sqlite: () => import('../engines/sqlite/dry-run.js'),
  native: () => import('../engines/native/dry-run.js'),
};

const attempts = 10;
const backoff = { firstMs: 20, longestMs: 500 };

export async function openStage(url: string): Promise<Stage> {
  const engine = engineOfUrl(url);
  const host = systemHost(createLog('silent'));
  const { openDryRun } = await folders[engine]();
  const rehearsal = await openDryRun({
    url: absoluteUrl(engine, url),
    poolSize: 1,
    lockTimeoutMs: limits.defaultLockTimeoutMs,
    host,
  });
  const once: Stage['rolledBack'] = async (scene) => {
    const local = await rehearsal.begin({ owner: host.uniqueId(), id: 'rehearsal' });
    try {
      return await scene((code) => local.runStep(false, (data) => code(databaseOf(engine, data))));
    } finally {
      await local.rollback();
    }
  };
  const rolledBack: Stage['rolledBack'] = async (scene) => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await once(scene);
      } catch (error) {
        if (!hasCode(error, 'conflict', 'lock-timeout') || attempt === attempts) throw error;
      }
      await sleep(host.clock, backoffMs(host, backoff, attempt));
    }
  };
  return { rolledBack, close: () => rehearsal.close() };
}

function absoluteUrl(engine: EngineName, url: string): string {
  if (engine === 'sqlite') return `sqlite:${resolve(sqlitePath(url))}`;
  if (engine !== 'native') return url;
  const [directory, query] = splitNativeUrl(url);
  return `native:${resolve(directory)}?${query}`;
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
