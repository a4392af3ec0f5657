/** `bench/retention.ts [RUNS]`: whether throughput, memory and disk use stay level under retention. */
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Cleanup } from '../host/cleanup.js';
import type { Mongrel } from '../client/types.js';
import { residentBytes } from './memory.js';
import { connectTo, freeAddress, startServer, type Server } from './processes.js';
import { diskBytes, raisePeaks, trendsOf, warmUpTenths } from './retention/gauges.js';
import type { Gauges, Tenth } from './retention/gauges.js';

const retentionSeconds = 5;
const clients = 64;
const accounts = 10_000;
const sampleEveryMs = 250;

const steps = fileURLToPath(new URL('retention/steps.mjs', import.meta.url));

const spec = `
interaction atomic(from: int, to: int) {
  transaction { east.add(account: from, amount: -1) west.add(account: to, amount: 1) }
}
interaction staged(from: int, to: int, goes_on: bool) {
  east.add(account: from, amount: -1)
  require goes_on else "called off"
  west.add(account: to, amount: 1)
}
interaction totals() {
  transaction { let totals = [east.total(), west.total()] }
  return totals
}`;

/** A quarter have two transactions, and a tenth of those are compensated. Gives the amount moved. */
async function runOne(client: Mongrel, number: number): Promise<number> {
  const args = { from: randomInt(accounts), to: randomInt(accounts) };
  const goesOn = number % 40 !== 0;
  const { status, reason } = await (number % 4 === 0
    ? client.run('staged', { ...args, goes_on: goesOn })
    : client.run('atomic', args));
  if (status === (goesOn ? 'committed' : 'aborted')) return goesOn ? 1 : 0;
  throw new Error(`a run ended as ${status}: ${reason ?? 'no reason given'}`);
}

async function measureTenth(
  client: Mongrel,
  runs: number,
  gauges: Gauges,
): Promise<Tenth & { moved: number }> {
  const peaks = new Map<string, number>();
  const sampler = setInterval(() => raisePeaks(peaks, gauges), sampleEveryMs);
  const startedMs = performance.now();
  let [begun, moved] = [0, 0];
  const runSome = async (): Promise<void> => {
    while (begun < runs) {
      const amount = await runOne(client, begun++);
      moved += amount;
    }
  };
  await Promise.all(Array.from({ length: clients }, runSome)).finally(() => clearInterval(sampler));
  raisePeaks(peaks, gauges);
  return { runsPerSecond: (runs * 1000) / (performance.now() - startedMs), peaks, moved };
}

function printRow(cells: (string | number)[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

async function measure(client: Mongrel, runsPerTenth: number, gauges: Gauges): Promise<Tenth[]> {
  const headings = ['runs', 'runs/s', ...Object.keys(gauges).map((name) => `${name}, MB`)];
  printRow(headings);
  printRow(headings.map(() => '---'));
  const tenths: Tenth[] = [];
  let moved = 0;
  while (tenths.length < 10) {
    const tenth = await measureTenth(client, runsPerTenth, gauges);
    const megabytes = [...tenth.peaks.values()].map((bytes) => (bytes / 1e6).toFixed(1));
    printRow([tenths.push(tenth) * runsPerTenth, Math.round(tenth.runsPerSecond), ...megabytes]);
    moved += tenth.moved;
  }
  const totals = JSON.stringify((await client.run('totals')).result);
  if (totals === JSON.stringify([-moved, moved])) return tenths;
  throw new Error(`${moved} were moved, but the totals are ${totals}`);
}

function judge(tenths: Tenth[], runsPerTenth: number, gauges: Gauges): boolean {
  const trends = trendsOf(tenths, gauges);
  console.log('\ntenths 8 to 10, over tenths 3 to 5:');
  for (const { name, ratio, isLevel } of trends) {
    console.log(`  ${name}: ${ratio.toFixed(2)}, ${isLevel ? 'level' : 'NOT LEVEL'}`);
  }
  const warmUp = tenths.slice(0, warmUpTenths);
  const warmUpSeconds = warmUp.reduce((sum, each) => sum + runsPerTenth / each.runsPerSecond, 0);
  if (warmUpSeconds < 2 * retentionSeconds) {
    console.log(`no verdict: too few runs for a retention of ${retentionSeconds} s`);
    return false;
  }
  const isLevel = trends.every((trend) => trend.isLevel);
  console.log(`verdict: ${isLevel ? 'level' : 'NOT LEVEL'}`);
  return isLevel;
}

async function setUp(cleanup: Cleanup): Promise<[Mongrel, Gauges]> {
  const cwd = mkdtempSync(join(tmpdir(), 'mongrel-bench-'));
  cleanup.add(() => rmSync(cwd, { recursive: true }));
  const config = {
    coordinator: { listen: '127.0.0.1:0', retention: `${retentionSeconds}s` },
    databases: {
      east: { url: 'native:data-east', steps, agent: await freeAddress() },
      west: { url: 'native:data-west', steps, agent: await freeAddress() },
    },
  };
  writeFileSync(join(cwd, 'mongrel.yaml'), JSON.stringify(config));
  const start = async (...command: string[]): Promise<Server> => {
    const server = await startServer(cwd, ...command);
    cleanup.add(() => server.stop());
    return server;
  };
  const [east, west] = [await start('agent', 'east'), await start('agent', 'west')];
  const coordinator = await start('coordinator');
  const client = await connectTo(coordinator);
  cleanup.add(() => client.close());
  await client.define(spec);
  const gauges: Gauges = {
    'coordinator memory': () => residentBytes(coordinator.pid),
    'east agent memory': () => residentBytes(east.pid),
    'west agent memory': () => residentBytes(west.pid),
    state: () => diskBytes(join(cwd, '.mongrel'), 'state.db'),
    'agent logs': () => diskBytes(join(cwd, '.mongrel'), 'agents'),
    'databases with markers': () => diskBytes(cwd, 'data-'),
  };
  return [client, gauges];
}

const [total = '1000000', ...extra] = process.argv.slice(2);
if (!/^[1-9]\d*$/.test(total) || extra.length > 0) {
  console.error('usage: npm run bench:retention [RUNS]');
  process.exit(2);
}
const cleanup = new Cleanup();
try {
  const runsPerTenth = Math.ceil(Number(total) / 10);
  const [client, gauges] = await setUp(cleanup);
  const tenths = await measure(client, runsPerTenth, gauges);
  process.exitCode = judge(tenths, runsPerTenth, gauges) ? 0 : 1;
} finally {
  await cleanup.run();
}
