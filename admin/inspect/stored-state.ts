/** The coordinator's state, for commands that only read it. */
import { existsSync } from 'node:fs';
import { openStore } from '../../coordinator/state/open.js';
import type { MemberRow } from '../../coordinator/state/membership-table.js';
import type { StateStore } from '../../coordinator/state/store.js';
import { sleep } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';
import type { Config } from '../../runtime/config/config.js';
import { shownStateUrl } from '../../runtime/config/state-url.js';

const memberPollMs = 100;

/** Undefined if it has not been created, or is a file on another machine. */
export async function readState(config: Config, host: Host): Promise<StateStore | undefined> {
  const file = config.stateFile();
  if (file !== undefined && !existsSync(file)) return undefined;
  const state = await openStore(config.coordinator().state, host);
  // In place of a store that PostgreSQL does not have, a reader is given an empty one in memory.
  if (file !== undefined || state.isShared) return state;
  await state.close();
  return undefined;
}

/** The file, or the URL without its password and options. */
export function locationOfState(config: Config): string {
  return config.stateFile() ?? shownStateUrl(config.coordinator().state);
}

export interface MemberLiveness {
  readonly living: readonly MemberRow[];
  /** On the roll, but they have let their leases run out. */
  readonly silent: readonly MemberRow[];
}

/** A coordinator that crashed stays on the roll until another evicts it, so this watches for renewals. */
export async function probeMembers(
  state: StateStore,
  config: Config,
  host: Host,
): Promise<MemberLiveness> {
  const { leaseMs = limits.defaultLeaseMs } = config.coordinator();
  const read = async (): Promise<MemberRow[]> =>
    (await state.membership.entries()).filter(({ epoch, holder }) => holder === epoch);
  const first = new Map((await read()).map(({ epoch, batch }) => [epoch, batch]));
  const isSilent = ({ epoch, batch }: MemberRow): boolean => first.get(epoch) === batch;
  for (let waitedMs = 0; ; waitedMs += memberPollMs) {
    const entries = await read();
    const silent = entries.filter(isSilent);
    if (silent.length === 0 || waitedMs > leaseMs) {
      return { living: entries.filter((entry) => !isSilent(entry)), silent };
    }
    await sleep(host.clock, memberPollMs);
  }
}
