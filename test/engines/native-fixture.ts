/** The native engine's adapter for the conformance suite. */
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import type { BranchName, EngineOptions } from '../../engines/engine.js';
import { dataItem, endOfPrefix, markersPrefix } from '../../engines/native/keyspace.js';
import { toBytes, toText } from '../../engines/native/keyspace.js';
import { decodeNote } from '../../engines/native/prepare-data.js';
import { openStore } from '../../engines/native/store/open.js';
import type { Store as RawStore } from '../../engines/native/store/types.js';
import { systemDisk } from '../../host/disk.js';
import { testHost } from '../support/host.js';
import { EngineFixture, afterThisTest, open } from './fixture.js';
import type { AnyDatabase, NamedBranch } from './fixture.js';
import { untouched, type Store } from './store.js';

const nativeQueries = {
  'native-detect': 'scheduler=2pl',
  'native-wait-die': 'scheduler=2pl&deadlocks=wait-die',
  'native-wound-wait': 'scheduler=2pl&deadlocks=wound-wait',
  'native-to': 'scheduler=to',
  'native-sgt': 'scheduler=sgt',
};

export type NativeKind = keyof typeof nativeQueries;

export const nativeKinds = Object.keys(nativeQueries) as NativeKind[];
/** One of each scheduler. */
export const schedulerKinds: NativeKind[] = ['native-detect', 'native-to', 'native-sgt'];

export function isNative(kind: string): kind is NativeKind {
  return kind in nativeQueries;
}

export function nativeUrl(directory: string, kind: NativeKind): string {
  return `native:${directory}?${nativeQueries[kind]}`;
}

interface NativeDatabase extends AnyDatabase {
  readonly kind: NativeKind;
  readonly directory: string;
}

export class NativeFixture extends EngineFixture<NativeDatabase> {
  /** These kinds let nobody wait for an older writer until it has prepared. */
  override async blocking(key: string): Promise<NamedBranch> {
    const branch = await this.incrementing(key);
    const { kind } = this.database;
    if (kind !== 'native-detect' && kind !== 'native-wound-wait') await branch.prepare(1);
    return branch;
  }

  async markerIds(): Promise<string[]> {
    const markers = await committedItems(this.database.directory, markersPrefix);
    return markers.map(([name]) => name.split('/')[1]);
  }

  async addMarkers(names: BranchName[]): Promise<void> {
    await Promise.all(names.map((name) => this.engine.fence(name)));
  }

  async lockWaiters(): Promise<number> {
    const waits = await this.engine.lockWaits!(this.owner);
    return new Set(waits!.map(({ waiter }) => waiter)).size;
  }

  killSessions(): Promise<void> {
    return this.reopen();
  }
}

export async function setUpNative(
  kind: NativeKind,
  options?: Partial<EngineOptions>,
): Promise<NativeFixture> {
  const directory = scratchFolder();
  const url = nativeUrl(directory, kind);
  const preparedTransactions = (): Promise<string[]> =>
    onCopy(directory, async (store) =>
      store.recovered.map(({ prepareData }) => decodeNote(prepareData).name.id),
    );
  await withStore(directory, async (store) => {
    const filling = store.begin();
    for (const key in untouched) await filling.put(toBytes(dataItem(key)), toBytes('0'));
    await filling.commit();
  });
  const database = { kind, directory, url, preparedTransactions };
  return new NativeFixture(database, await open(url, options), keyStore(directory));
}

function keyStore(directory: string): Store {
  return {
    read: async (access, key) => (await access.get(key)) as number | undefined,
    fail: (access) => access.put('a', undefined),
    insert: (access, key, value) => access.put(key, value),
    write: (access, key, value) => access.put(key, value),
    increment: async (access, key) => access.put(key, Number(await access.get(key)) + 1),
    async scan(access) {
      const entries = await access.scan('');
      return Object.fromEntries(entries.map(({ key, value }) => [key, value as number]));
    },
    async committed() {
      const items = await committedItems(directory, dataItem(''));
      return Object.fromEntries(items.map(([key, json]) => [key, Number(json)]));
    },
  };
}

function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'mongrel-native-'));
  afterThisTest(async () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function withStore<T>(
  directory: string,
  use: (store: RawStore) => Promise<T>,
): Promise<T> {
  const store = await openStore({ directory, disk: systemDisk, host: testHost() });
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}

/**
 * An embedded engine has no outside reader. This stands in for one: it recovers a copy of the files,
 * as if the process had been killed now.
 */
function onCopy<T>(directory: string, use: (store: RawStore) => Promise<T>): Promise<T> {
  const copy = scratchFolder();
  // To open and close the lock file would drop this process's lock on it.
  cpSync(directory, copy, { recursive: true, filter: (path) => basename(path) !== 'lock' });
  return withStore(copy, use);
}

/** Without their prefix. */
function committedItems(directory: string, prefix: string): Promise<[string, string][]> {
  return onCopy(directory, async (store) => {
    for (const { transaction } of store.recovered) await transaction.rollback();
    const pairs = await store.scan(toBytes(prefix), endOfPrefix(prefix), 10_000);
    return pairs.map(({ key, value }) => [toText(key).slice(prefix.length), toText(value)]);
  });
}
