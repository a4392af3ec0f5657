/** Reads what a disk would hold after a power cut, without the running process noticing. */
import { CompensationDaemon } from '../../agent/compensation/daemon.js';
import { dataItem, keyOfItem, markersPrefix, toText } from '../../engines/native/keyspace.js';
import { decodeNote } from '../../engines/native/prepare-data.js';
import { openStore } from '../../engines/native/store/open.js';
import type { Host } from '../../host/host.js';
import { Wal } from '../../logger/wal.js';
import type { SimulatedDisk } from '../support/simulated-disk.js';
import type { DatabaseSettings } from './settings.js';

const databaseDirectory = '/database';
export const logDirectory = '/log';

export function urlOf({ scheduler, deadlocks }: DatabaseSettings): string {
  return `native:${databaseDirectory}?scheduler=${scheduler}${deadlocks ? `&deadlocks=${deadlocks}` : ''}`;
}

export interface Contents {
  /** As JSON. It includes what prepared branches have written. */
  readonly data: ReadonlyMap<string, string>;
  readonly prepared: readonly string[];
  /** What each says, by `owner/id`. */
  readonly markers: ReadonlyMap<string, string>;
}

/** It takes no virtual time, so nothing else happens meanwhile. */
function instant(host: Host): Host {
  return { ...host, clock: { ...host.clock, endOfTick: queueMicrotask } };
}

export async function inspectDatabase(original: SimulatedDisk, host: Host): Promise<Contents> {
  const disk = original.ifPowerWereLost();
  const options = { directory: databaseDirectory, disk, host: instant(host), poolPages: 256 };
  const store = await openStore({ ...options, checkpointBytes: 2 ** 30 });
  const pairs = await store.scan(Buffer.of(0), Buffer.of(0xff), Infinity);
  const items = pairs.map(({ key, value }) => [toText(key), toText(value)]);
  const under = (prefix: string) =>
    items
      .filter(([item]) => item.startsWith(prefix))
      .map(([item, value]) => [keyOfItem(item), value] as const);
  return {
    data: new Map(under(dataItem(''))),
    prepared: store.recovered.map(({ prepareData }) => decodeNote(prepareData).name.id),
    markers: new Map(under(markersPrefix)),
  };
}

/** The runs for which an agent's log holds compensation records. */
export async function inspectLog(original: SimulatedDisk, host: Host): Promise<string[]> {
  const options = {
    directory: logDirectory,
    disk: original.ifPowerWereLost(),
    host: instant(host),
  };
  return new CompensationDaemon(await Wal.open(options), options).nextRuns();
}
