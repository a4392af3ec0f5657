import type { Host } from '../../host/host.js';
import type { OpenDriver, StateDriver } from './driver.js';
import { StateSession, type Registration } from './session.js';
import { SqlStore } from './sql-store.js';
import { openSqliteDriver } from './sqlite-driver.js';
import type { StateStore } from './store.js';

/** `sqlite:` and an absolute path, a `postgres://` URL, or a driver of the caller's own. */
export type StateSource = string | OpenDriver;

/** Without a registration it takes no epoch and no lock, and may only read. */
export async function openStore(
  source: StateSource,
  host: Host,
  registration?: Registration,
): Promise<StateStore> {
  const driver = await openDriver(source, host, registration !== undefined);
  try {
    return new SqlStore(await StateSession.open(driver, host, registration));
  } catch (error) {
    await driver.close();
    throw error;
  }
}

async function openDriver(
  source: StateSource,
  host: Host,
  writable: boolean,
): Promise<StateDriver> {
  if (typeof source !== 'string') return source(writable);
  if (source.startsWith('sqlite:')) {
    return openSqliteDriver(source.slice('sqlite:'.length), host, writable);
  }
  const { openPostgresDriver } = await import('./postgres-driver.js');
  return openPostgresDriver(source, host, writable);
}
