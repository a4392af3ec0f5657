/** The global order holds while the sentinel's connection is killed again and again under load. */
import { setTimeout as pause } from 'node:timers/promises';
import { advisoryClass } from '../../../engines/postgres/tables.js';
import { createDatabase, testOn, type TestDatabase } from '../../support/databases.js';
import { everyNth, seededRandom, testSeed } from '../../support/random.js';
import { expectClean, expectNoTrace, verifyBriefly } from './support.js';

const seed = testSeed('sentinel kills');
const random = seededRandom(seed);

/** A session holds its sentinel's lock until that is prepared, and then still shows the statement. */
const killSentinels = `
  SELECT pg_terminate_backend(pid) AS killed FROM pg_stat_activity
  WHERE datname = current_database() AND pid <> pg_backend_pid() AND (
    query LIKE 'PREPARE TRANSACTION %:sentinel:%' OR pid IN (
      SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND mode = 'ExclusiveLock'
      AND classid = ${advisoryClass} AND objid <> 0))`;

/** Gives how many were killed. The pauses spread the kills over the moments of a commit. */
async function keepKilling(database: TestDatabase, over: AbortSignal): Promise<number> {
  const session = await database.connect();
  let kills = 0;
  while (!over.aborted) {
    const killed = (await session.query(killSentinels)).filter((row) => row.killed).length;
    kills += killed;
    await pause(killed > 0 ? 50 + random.below(200) : random.below(10));
  }
  return kills;
}

for (const kind of everyNth(2, ['postgres', 'postgres-unprepared'] as const, seed)) {
  testOn(kind, 'postgres')(
    `no cycle comes of it on ${kind}`,
    async () => {
      const [east, west] = [await createDatabase(kind), await createDatabase('postgres')];
      let kills = 0;
      const targets = [
        { name: 'east', url: east.url },
        { name: 'west', url: west.url },
      ];
      const verification = await verifyBriefly(targets, {
        seed,
        commits: 300,
        async disturb(over) {
          kills = await keepKilling(east, over);
        },
      });
      process.stderr.write(`${kind}: ${kills} sentinel connections were killed\n`);
      expectClean(verification);
      expect(kills).toBeGreaterThanOrEqual(5);
      await expectNoTrace(east);
    },
    180_000,
  );
}
