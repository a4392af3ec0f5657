/** The checker finds nothing in any mode, on any mix of engines, with outside writers on hot keys. */
import { createDatabase, testOn, type TestDatabase } from '../../support/databases.js';
import { everyNth, testSeed } from '../../support/random.js';
import { combinations, createTargets, serverKinds } from './combinations.js';
import { expectClean, expectNoTrace, verifyBriefly } from './support.js';

const seed = testSeed('modes');

for (const [index, { title, mode, members }] of everyNth(20, [...combinations.entries()], seed)) {
  testOn(...serverKinds(members))(
    `${title} in ${mode}`,
    async () => {
      const databases: TestDatabase[] = [];
      const targets = await createTargets(members, async (kind) => {
        const database = await createDatabase(kind);
        databases.push(database);
        return database;
      });
      const verification = await verifyBriefly(targets, { mode, seed: seed + index });
      expectClean(verification);
      expect(verification.report.spanning).toBeGreaterThan(100);
      expect(verification.report.refusals).toBeGreaterThan(0);
      for (const database of databases) await expectNoTrace(database);
    },
    120_000,
  );
}
