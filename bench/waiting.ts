/** 100,000 runs that each watch a flight and wait for a signal: memory, restart, and noticing a change. */
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import type { Mongrel } from '../client/types.js';
import { until } from '../test/support/wait.js';
import { limits } from '../values/limits.js';
import { peakMegabytes } from './memory.js';
import { quantile } from './quantile.js';
import { connectTo, freeAddress, startServer, type Server } from './processes.js';

const runs = Number(process.argv[2] ?? 100_000);
const flights = 100;
const changes = 20;
const clients = 128;

const steps = `export default { steps: { cancelled: {
  args: { flight: 'int' }, returns: 'bool', readOnly: true,
  run: async (db, { flight }) => (await db.sql\`SELECT 1 FROM cancelled WHERE flight = \${flight}\`).count > 0,
} } };`;

const spec = `interaction trip(flight: int) {
  watch airline.cancelled(flight: flight) as gone holds not gone else abort "cancelled"
  wait signal approval timeout 30d
}`;

async function submitAll(client: Mongrel): Promise<void> {
  let next = 0;
  const submitSome = async (): Promise<void> => {
    while (next < runs)
      await client.submit('trip', { flight: next % flights }, { id: `r${next++}` });
  };
  await Promise.all(Array.from({ length: clients }, submitSome));
}

/** From an outside commit to the moment at which the run has found its watch violated. */
async function timeNotice(
  client: Mongrel,
  airline: Database.Database,
  flight: number,
): Promise<number> {
  const { id } = await client.submit('trip', { flight });
  await until('it waits', async () => (await client.status(id)).status === 'waiting');
  // At a random phase of the polling.
  await new Promise((resolve) => setTimeout(resolve, Math.random() * limits.defaultPollMs));
  airline.prepare('INSERT INTO cancelled VALUES (?)').run(flight);
  const changedMs = Date.now();
  const violated = await until('it has noticed', async () =>
    (await client.status(id)).history.find(({ kind }) => kind === 'violated'),
  );
  return Date.parse(violated.at) - changedMs;
}

async function measure(cwd: string, airline: Database.Database, servers: Server[]): Promise<void> {
  const state = (): Database.Database =>
    new Database(join(cwd, '.mongrel/state.db'), { readonly: true });
  const count = (status: string): number => {
    const file = state();
    const found = file
      .prepare('SELECT count(*) FROM runs WHERE status = ?')
      .pluck()
      .get(status) as number;
    file.close();
    return found;
  };
  const start = async (): Promise<[Server, Mongrel]> => {
    const server = await startServer(cwd, 'coordinator');
    servers.push(server);
    return [server, await connectTo(server)];
  };

  const [first, firstClient] = await start();
  await firstClient.define(spec);
  await submitAll(firstClient);
  await until('all are waiting', () => count('waiting') === runs, 600_000);
  console.log(
    `| peak memory of the coordinator, up to ${runs} waiting runs | ${peakMegabytes(first.pid).toFixed(0)} MB |`,
  );
  await firstClient.close();

  await first.stop('SIGKILL');
  const killedMs = Date.now();
  const [second, client] = await start();
  await client.signal('r0', 'approval');
  await client.run('trip', { flight: 0 }, { id: 'r0' });
  console.log(`| from kill -9 until a signalled run has committed | ${Date.now() - killedMs} ms |`);

  const timesMs: number[] = [];
  for (let change = 0; change < changes; change++)
    timesMs.push(await timeNotice(client, airline, flights + change));
  console.log(
    `| noticing a change, median and longest of ${changes} | ${quantile(timesMs, 0.5)} and ${Math.max(...timesMs)} ms |`,
  );

  const cancelledMs = Date.now();
  airline.prepare('INSERT INTO cancelled VALUES (1)').run();
  const concerned = Math.ceil((runs - 1) / flights);
  await until('its runs are aborted', () => count('aborted') === changes + concerned, 600_000);
  console.log(
    `| from one change until the ${concerned} runs that it concerns are aborted | ${Date.now() - cancelledMs} ms |`,
  );
  console.log(
    `| peak memory of the restarted coordinator | ${peakMegabytes(second.pid).toFixed(0)} MB |`,
  );
  await client.close();
}

const cwd = mkdtempSync(join(tmpdir(), 'mongrel-bench-'));
const airline = new Database(join(cwd, 'airline.db')).exec(
  'CREATE TABLE cancelled (flight INTEGER PRIMARY KEY)',
);
const databases = {
  airline: { url: 'sqlite:airline.db', steps: 'steps.mjs', agent: await freeAddress() },
};
writeFileSync(join(cwd, 'steps.mjs'), steps);
writeFileSync(
  join(cwd, 'mongrel.yaml'),
  JSON.stringify({ coordinator: { listen: '127.0.0.1:0' }, databases }),
);
const servers = [await startServer(cwd, 'agent', 'airline')];
try {
  await measure(cwd, airline, servers);
} finally {
  await Promise.all(servers.map((server) => server.stop()));
  airline.close();
  rmSync(cwd, { recursive: true });
}
