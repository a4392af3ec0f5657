/** All that a trial is judged by, as plain data. */
import type { Transaction } from '../../admin/verify/checker/history.js';
import type { Run } from '../../client/types.js';
import { hasCode } from '../../values/errors.js';
import { until } from '../support/wait.js';
import type { Load, Request } from './load.js';
import type { NeighbourRecord } from './neighbours.js';
import { readContents, sites, type Contents, type Site } from './sites.js';
import type { System } from './system.js';

export interface RunRecord extends Request {
  /** What the coordinator says of it at the end. Undefined if it knows no such run. */
  final?: Run;
}

export interface RoundRecord {
  readonly kinds: string[];
  /** From the end of its faults until fresh runs had ended. Null if they never did. */
  recoveryMs: number | null;
}

export interface Evidence {
  readonly rounds: RoundRecord[];
  readonly runs: RunRecord[];
  readonly outside: Transaction[];
  readonly neighbours: Record<Site, NeighbourRecord>;
  /** Requests that arrived after their senders had closed the connection. */
  readonly lateDeliveries: number;
  readonly contents: Record<Site, Contents>;
  /** Processes that ended unasked, broken invariants, and errors that no fault excuses. */
  readonly surprises: string[];
}

const patienceMs = 60_000;
const unfinished = ['running', 'waiting', 'compensating'] as const;
const statusesAtOnce = 32;

/** Whether it came to pass. The checks say what is wrong if it did not. */
export function comesToPass(probe: () => unknown): Promise<boolean> {
  return until('it comes to pass', probe, patienceMs).then(
    () => true,
    () => false,
  );
}

export async function gatherEvidence(
  system: System,
  load: Load,
  rounds: RoundRecord[],
): Promise<Omit<Evidence, 'lateDeliveries'>> {
  load.stop();
  await comesToPass(async () => load.isIdle && (await isAtRest(system, load)));
  const runs: RunRecord[] = [];
  for (let first = 0; first < load.requests.length; first += statusesAtOnce) {
    const some = load.requests.slice(first, first + statusesAtOnce);
    runs.push(...(await Promise.all(some.map((request) => lookUp(request, load)))));
  }
  const contents = {} as Record<Site, Contents>;
  for (const site of sites) contents[site] = await readContents(system.databases[site]);
  const surprises = [...load.surprises, ...system.services.flatMap(({ deaths }) => deaths)];
  if (!load.isIdle) surprises.push('a client is still waiting for an answer');
  for (const service of system.services) {
    surprises.push(...service.logLines().filter((line) => line.includes('broken invariant')));
  }
  return {
    rounds,
    runs,
    outside: load.outside.transactions,
    neighbours: load.neighbours.records,
    contents,
    surprises,
  };
}

/** One listing, so that a run cannot slip from one status to another between two. */
async function isAtRest({ databases }: System, load: Load): Promise<boolean> {
  for (let before = ''; ;) {
    const page = await load.retryUntilAnswered(() => load.client.list({ limit: 1000, before }));
    if (page.length === 0) break;
    if (page.some(({ status }) => unfinished.some((each) => each === status))) return false;
    before = page.at(-1)!.id;
  }
  const prepared = await Promise.all(sites.map((site) => databases[site].preparedTransactions()));
  return prepared.flat().length === 0;
}

async function lookUp(request: Request, load: Load): Promise<RunRecord> {
  try {
    const { id, status, result, reason } = await load.retryUntilAnswered(() =>
      load.client.status(request.id),
    );
    return { ...request, final: { id, status, result, reason } };
  } catch (error) {
    if (hasCode(error, 'not-found')) return { ...request };
    throw error;
  }
}
