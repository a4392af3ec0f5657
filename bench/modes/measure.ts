import type { Mongrel } from '../../client/types.js';
import { withSession } from '../../test/support/databases-sessions.js';
import { quantile } from '../quantile.js';

export interface Load {
  readonly clients: number;
  readonly accounts: number;
  readonly interaction: 'transfer' | 'slowTransfer';
  readonly warmUpMs: number;
  readonly measureMs: number;
}

export interface Figures {
  readonly moved: number;
  readonly perSecond: number;
  readonly medianMs: number;
  readonly p99Ms: number;
  /** Attempts that did not commit, for each one that did. */
  readonly retries: number;
}

export async function measureTransfers(client: Mongrel, load: Load): Promise<Figures> {
  const fromMs = performance.now() + load.warmUpMs;
  const untilMs = fromMs + load.measureMs;
  const measured: { id: string; tookMs: number }[] = [];
  const anyAccount = (): number => 1 + Math.floor(Math.random() * load.accounts);
  let moved = 0;
  const transferAll = async (): Promise<void> => {
    while (performance.now() < untilMs) {
      const beganMs = performance.now();
      const id = await commit(client, load.interaction, { from: anyAccount(), to: anyAccount() });
      const endedMs = performance.now();
      moved += 1;
      if (endedMs >= fromMs && endedMs < untilMs) measured.push({ id, tookMs: endedMs - beganMs });
    }
  };
  await Promise.all(Array.from({ length: load.clients }, transferAll));
  const times = measured.map(({ tookMs }) => tookMs);
  const attempts = await Promise.all(measured.map(({ id }) => attemptsOf(client, id)));
  return {
    moved,
    perSecond: (measured.length * 1000) / load.measureMs,
    medianMs: quantile(times, 0.5),
    p99Ms: quantile(times, 0.99),
    retries: attempts.reduce((sum, each) => sum + each - 1, 0) / measured.length,
  };
}

/** An outside session holds one more account all the while, and four transfers wait for it. */
export function measureBesideLock(client: Mongrel, westUrl: string, load: Load): Promise<Figures> {
  const account = load.accounts + 1;
  return withSession(westUrl, async (session) => {
    await session.query('BEGIN');
    await session.query(`UPDATE accounts SET balance = balance WHERE id = ${account}`);
    const blocked = [0, 1, 2, 3].map((n) =>
      commit(client, 'transfer', { from: account + n, to: account }),
    );
    const figures = await measureTransfers(client, load);
    await session.query('COMMIT');
    return { ...figures, moved: figures.moved + (await Promise.all(blocked)).length };
  });
}

/** From the moment at which two transfers reach for each other's rows until the first has committed. */
export async function measureDeadlocks(
  client: Mongrel,
  rounds: number,
): Promise<{ moved: number; timesMs: number[] }> {
  const timesMs: number[] = [];
  for (let round = 0; round < rounds; round++) {
    // The pause varies, so that the deadlock meets every phase of the coordinator's polling.
    const atMs = Date.now() + 400 + Math.floor(Math.random() * 120);
    const runs = ['out', 'back'].map((name) => commit(client, name, { atMs }));
    await Promise.race(runs);
    timesMs.push(Date.now() - atMs);
    const attempts = await Promise.all(runs.map(async (run) => attemptsOf(client, await run)));
    if (Math.max(...attempts) === 1) throw new Error('the transfers did not deadlock');
  }
  return { moved: 0, timesMs };
}

async function commit(
  client: Mongrel,
  name: string,
  args: Record<string, number>,
): Promise<string> {
  const { id, status, reason } = await client.run(name, args);
  if (status !== 'committed') throw new Error(`a transfer is ${status}: ${reason ?? ''}`);
  return id;
}

async function attemptsOf(client: Mongrel, id: string): Promise<number> {
  return (await client.status(id)).history[0]?.attempts ?? 0;
}
