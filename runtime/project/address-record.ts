/**
 * How commands find their project's coordinator.
 *
 * A record can outlive its writer, after a kill -9 or in a copied folder, and its port can then
 * pass to another project's coordinator. So a record counts only while its lock is held, which
 * the operating system ends with the process. The writer keeps to this order:
 *
 *     listen, remove any old record, lock, write  ...  remove, unlock, stop listening
 *
 * Hence whoever sees the lock held, and then reads a record, has a live one.
 */
import { existsSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import type { Host } from '../../host/host.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import type { Config } from '../config/config.js';
import { slotFile } from './own-files.js';

export interface AddressRecord {
  readonly address: string;
  /** Tells two coordinators apart that had the same address, one after the other. */
  readonly instance: string;
  /** Of a command that serves only while its own run lasts. */
  readonly isTemporary?: boolean;
  /** Of such a command. It serves only those who can read the record. */
  readonly token?: string;
}

/** Readers share the lock for an instant, and the writer waits for them. */
const lockWaitMs = 5000;

/** The caller holds the slot's project lock. Gives the function that withdraws the record. */
export function recordAddress(
  config: Config,
  listener: Omit<AddressRecord, 'instance'>,
  host: Host,
  slot = 0,
): () => void {
  const file = slotFile(config, slot, 'json');
  const record: AddressRecord = { ...listener, instance: host.uniqueId() };
  let lock: Database.Database | undefined;
  try {
    rmSync(file, { force: true });
    rmSync(`${file}.new`, { force: true });
    lock = new Database(slotFile(config, slot, 'live'), { timeout: lockWaitMs });
    lock.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
    writeFileSync(`${file}.new`, `${JSON.stringify(record)}\n`, { mode: 0o600 });
    renameSync(`${file}.new`, file);
  } catch (error) {
    lock?.close();
    throw new MongrelError('storage-failed', `cannot write ${file}: ${messageOf(error)}`);
  }
  return () => {
    rmSync(file, { force: true });
    lock.close();
  };
}

/** The records of the coordinators that are running now. Writes nothing. */
export function readLiveRecords(config: Config): AddressRecord[] {
  const records = [readLiveRecord(config)];
  // Slots are taken from the lowest up, and their lock files are never removed.
  for (let slot = 1; existsSync(slotFile(config, slot, 'turn')); slot += 1) {
    records.push(readLiveRecord(config, slot));
  }
  return records.filter((record) => record !== undefined);
}

export function readLiveRecord(config: Config, slot = 0): AddressRecord | undefined {
  const file = slotFile(config, slot, 'json');
  if (!isLocked(slotFile(config, slot, 'live'))) return undefined;
  try {
    return JSON.parse(readFileSync(file, 'utf8')) as AddressRecord;
  } catch {
    // It is starting or stopping.
    return undefined;
  }
}

/** Tries a read, which only the writer's lock prevents: two readers never mislead each other. */
function isLocked(file: string): boolean {
  let lock: Database.Database | undefined;
  try {
    lock = new Database(file, { readonly: true, fileMustExist: true, timeout: 0 });
    lock.pragma('schema_version');
    return false;
  } catch (error) {
    return (error as { code?: unknown }).code === 'SQLITE_BUSY';
  } finally {
    lock?.close();
  }
}
