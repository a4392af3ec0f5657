/** The guarantees hold beside weak outside transactions, under migrations and over a bad network. */
import { orderModes } from '../../../values/modes.js';
import { createDatabase, testOn } from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { everyNth, testSeed } from '../../support/random.js';
import { defaultLoad } from '../../../admin/verify/verify.js';
import { createTargets, serverKinds, type Member } from './combinations.js';
import { verifyWithFaults } from './faulty.js';
import type { Fault } from './network.js';
import { expectClean, verifyBriefly } from './support.js';

const seed = testSeed('neighbours');

const postgres: Member = { kind: 'postgres' };
const mariadb: Member = { kind: 'mysql' };

for (const mode of everyNth(4, orderModes, seed)) {
  testOn('postgres', 'mysql')(`weak outside transactions hide no conflict in ${mode}`, async () => {
    const targets = await createTargets([postgres, mariadb], createDatabase);
    const verification = await verifyBriefly(targets, {
      seed,
      mode,
      commits: 800,
      keys: 8,
      levels: ['mixed'],
    });
    expectClean(verification);
    expect(verification.report.levels).toMatchObject([{ checked: 'global', commits: 800 }]);
  });

  testOn('postgres', 'mysql')(`no step acts on a rewritten table as empty in ${mode}`, async () => {
    const targets = await createTargets([postgres, mariadb, { kind: 'sqlite' }], createDatabase);
    const verification = await verifyBriefly(targets, { seed, mode, keys: 8, migrations: 12 });
    expectClean(verification);
    // Enough to go through each engine's ways of rewriting.
    for (const { name } of targets) {
      expect(verification.report.migrations[name]).toBeGreaterThanOrEqual(4);
    }
  });
}

const pairs: Member[][] = [
  [postgres, { kind: 'sqlite' }],
  [mariadb, { kind: 'sqlite' }],
  [{ kind: 'postgres-unprepared' }, { kind: 'sqlite' }],
];

for (const members of everyNth(3, pairs, seed)) {
  testOn(...serverKinds(members))(
    `work lands once at ${members[0].kind}, though packets are late or lost`,
    async () => {
      const leftovers: string[] = [];
      const faults: Fault[] = ['late commit', 'delay', 'drop'];
      const verification = await verifyWithFaults(
        {
          ...defaultLoad,
          seed,
          commits: 400,
          keys: 8,
          levels: ['serializable'],
          mode: 'normal-commit',
          targets: await createTargets(members, createDatabase),
          host: testHost(),
          onLeftover: (description) => leftovers.push(description),
        },
        faults,
      );
      expectClean(verification);
      expect(verification.injected).toEqual(expect.arrayContaining(faults));
      expect(leftovers).toEqual([]);
    },
  );
}
