/** A bank on two servers, behind `mongrel up`: a coordinator and two agents, each in its own process. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Mongrel } from '../../client/types.js';
import { withSession } from '../../test/support/databases-sessions.js';
import type { OrderMode } from '../../values/modes.js';
import { createBank, totalOf } from '../accounts.js';
import { connectTo, startServer } from '../processes.js';

const steps = fileURLToPath(new URL('steps.mjs', import.meta.url));

const spec = `
interaction transfer(from: int, to: int) {
  transaction { east.add(account: from, amount: -1) west.add(account: to, amount: 1) }
}
interaction slowTransfer(from: int, to: int) {
  transaction { east.add(account: from, amount: -1) east.work(ms: 20) west.add(account: to, amount: 1) }
}
interaction out(atMs: int) {
  transaction { east.add(account: 1, amount: -1) east.pause(untilMs: atMs) west.add(account: 1, amount: 1) }
}
interaction back(atMs: int) {
  transaction { west.add(account: 1, amount: -1) west.pause(untilMs: atMs) east.add(account: 1, amount: 1) }
}`;

export interface BankOptions {
  readonly servers: readonly [east: string, west: string];
  readonly mode: OrderMode;
  readonly accounts: number;
  /** For east. */
  readonly ticket?: boolean;
  /** For those on PostgreSQL. */
  readonly planner?: 'usual' | 'prefers-indexes';
}

/** `use` gives the amount that it has moved from east to west, and the balances must agree. */
export async function withBank<T extends { moved: number }>(
  options: BankOptions,
  use: (client: Mongrel, westUrl: string) => Promise<T>,
): Promise<T> {
  const [east, west] = await Promise.all([
    createBank(options.servers[0], options.accounts),
    createBank(options.servers[1], options.accounts),
  ]);
  for (const { url } of [east, west]) {
    if (url.startsWith('postgres') && options.planner !== undefined)
      await setPlanner(url, options.planner);
  }
  const cwd = mkdtempSync(join(tmpdir(), 'mongrel-bench-'));
  const databases = {
    east: { url: east.url, steps, ticket: options.ticket },
    west: { url: west.url, steps },
  };
  writeFileSync(
    join(cwd, 'mongrel.yaml'),
    JSON.stringify({ coordinator: { listen: '127.0.0.1:0', mode: options.mode }, databases }),
  );
  try {
    const result = await serving(cwd, (client) => use(client, west.url));
    const totals = [await totalOf(east.url), await totalOf(west.url)];
    if (totals[0] !== -result.moved || totals[1] !== result.moved) {
      throw new Error(`${result.moved} were moved, but the totals are ${totals.join(' and ')}`);
    }
    return result;
  } finally {
    await Promise.all([east.drop(), west.drop()]);
    rmSync(cwd, { recursive: true });
  }
}

/** Left to autovacuum, the statistics would come at any moment, and change the plans in mid-run. */
function setPlanner(url: string, planner: BankOptions['planner']): Promise<void> {
  return withSession(url, async (session) => {
    await session.query('ANALYZE accounts');
    if (planner === 'usual') return;
    await session.query(
      `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET enable_seqscan = off`,
    );
  });
}

async function serving<T>(cwd: string, use: (client: Mongrel) => Promise<T>): Promise<T> {
  const up = await startServer(cwd, 'up');
  try {
    const client = await connectTo(up);
    await client.define(spec);
    return await use(client).finally(() => client.close());
  } finally {
    await up.stop();
  }
}
