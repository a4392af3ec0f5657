/** `bench/failover.ts [ROUNDS [MODE]]`: kill -9 of one coordinator in three, until its runs have ended. */
import { randomInt } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { Cleanup } from '../host/cleanup.js';
import type { Mongrel, RunDetails } from '../client/types.js';
import type { Session } from '../test/support/databases-sessions.js';
import { until } from '../test/support/wait.js';
import { invariant } from '../values/errors.js';
import { defaultMode, orderModes, type OrderMode } from '../values/modes.js';
import { startCluster, type Cluster, type Member } from './failover/cluster.js';
import { Traffic, codeOf, entriesPerRun, isOutage, spec } from './failover/traffic.js';
import { quantile } from './quantile.js';

const loadMs = 2000;
const pollMs = 100;

interface Round {
  /** By run, when it ended. */
  readonly endsMs: Map<string, number>;
  /** For each run that the victim left unfinished, the time from the kill to its end. */
  readonly delaysMs: number[];
}

function acknowledged({ heard }: Traffic): string[] {
  return [...heard].flatMap(([id, status]) => (status === undefined ? [] : [id]));
}

/** Asks the database, since a question to a coordinator might be what sets a run going. */
async function awaitEntries(bank: Session, ids: string[]): Promise<void> {
  await until('every acknowledged run has made its entries', async () => {
    await pause(pollMs);
    const rows = await bank.query('SELECT count(*) AS n FROM entries WHERE run = ANY (?)', [ids]);
    return Number(rows[0]?.['n']) >= ids.length * entriesPerRun;
  });
}

/** `never` is for a run that was not stored. */
async function awaitEnd(client: Mongrel, id: string): Promise<RunDetails | 'never'> {
  return until(`run ${id} has ended`, async () => {
    try {
      const run = await client.status(id);
      return run.endedAt === null ? undefined : run;
    } catch (error) {
      if (codeOf(error) === 'not-found') return 'never';
      if (isOutage(error)) return undefined;
      throw error;
    }
  });
}

async function collectEnds(client: Mongrel, { heard }: Traffic): Promise<Map<string, number>> {
  const endsMs = new Map<string, number>();
  for (const [id, status] of heard) {
    const run = await awaitEnd(client, id);
    if (run === 'never' && status === undefined) continue;
    if (run === 'never') throw new Error(`run ${id} was acknowledged as ${status}, and is lost`);
    if (run.status !== 'committed') throw new Error(`run ${id} ended as ${run.status}`);
    endsMs.set(id, Date.parse(run.endedAt ?? ''));
  }
  return endsMs;
}

/** The victim is the oldest, and the others stay under load until its runs have ended. */
async function playRound({ banks }: Cluster, members: Member[]): Promise<Round> {
  const [victim, witness] = members;
  invariant(victim && witness, 'there are several coordinators');
  const own = new Traffic(victim.client);
  const others = members.slice(1).map(({ client }) => new Traffic(client));
  await pause(loadMs + randomInt(1000));
  const killedMs = Date.now();
  await Promise.all([victim.server.stop('SIGKILL'), own.stop()]);
  await awaitEntries(banks[0], acknowledged(own));
  const ownEndsMs = await collectEnds(witness.client, own);
  await Promise.all(others.map((traffic) => traffic.stop()));
  const otherEndsMs = await Promise.all(others.map((each) => collectEnds(witness.client, each)));
  return {
    endsMs: new Map([ownEndsMs, ...otherEndsMs].flatMap((ends) => [...ends])),
    delaysMs: [...ownEndsMs.values()].map((endMs) => endMs - killedMs).filter((ms) => ms > 0),
  };
}

/** Every run that committed has its entries, once each, and no other run has any. */
async function checkBank(bank: Session, committed: Set<string>, total: number): Promise<void> {
  const rows = await bank.query('SELECT run, count(*) AS n FROM entries GROUP BY run');
  const right = rows.filter(
    ({ run, n }) => committed.has(String(run)) && Number(n) === entriesPerRun,
  );
  if (right.length !== rows.length || right.length !== committed.size) {
    const found = `${rows.length} have entries, and ${right.length} the right ones`;
    throw new Error(`${committed.size} runs committed, but ${found}`);
  }
  const [sums] = await bank.query('SELECT sum(balance) AS total FROM accounts');
  const held = Number(sums?.['total']);
  if (held !== total) throw new Error(`a database holds ${held}, not ${total}`);
}

async function measure(rounds: number, mode: OrderMode, cleanup: Cleanup): Promise<void> {
  const cluster = await startCluster(mode, cleanup);
  const members: Member[] = [];
  const committed = new Set<string>();
  const longestMs: number[] = [];
  console.log('| round | runs | left unfinished | the first ended, ms | the last, ms |');
  console.log('| --- | --- | --- | --- | --- |');
  for (let round = 1; round <= rounds; round++) {
    while (members.length < 3) members.push(await cluster.startCoordinator());
    if (round === 1) await members[0]?.client.define(spec);
    const { endsMs, delaysMs } = await playRound(cluster, members);
    members.shift();
    if (delaysMs.length === 0) throw new Error('the killed coordinator had no unfinished run');
    for (const id of endsMs.keys()) committed.add(id);
    longestMs.push(Math.max(...delaysMs));
    const cells = [round, endsMs.size, delaysMs.length, Math.min(...delaysMs), longestMs.at(-1)];
    console.log(`| ${cells.join(' | ')} |`);
  }
  await checkBank(cluster.banks[0], committed, -committed.size);
  await checkBank(cluster.banks[1], committed, committed.size);
  const times = `median ${quantile(longestMs, 0.5)} ms, longest ${Math.max(...longestMs)} ms`;
  console.log(`\nfrom kill -9 until all its runs had ended: ${times}`);
  console.log(`${committed.size} runs committed, with none lost and no effect doubled`);
}

const [rounds = '10', modeName = defaultMode, ...extra] = process.argv.slice(2);
const mode = orderModes.find((known) => known === modeName);
if (!/^[1-9]\d*$/.test(rounds) || mode === undefined || extra.length > 0) {
  console.error(`usage: npm run bench:failover [ROUNDS [${orderModes.join('|')}]]`);
  process.exit(2);
}
const cleanup = new Cleanup();
await measure(Number(rounds), mode, cleanup).finally(cleanup.run);
