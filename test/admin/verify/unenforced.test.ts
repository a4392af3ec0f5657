/** A checker that finds nothing proves something only if it does find what is there. */
import type { OpenEngine } from '../../../engines/engine.js';
import { openEngine } from '../../../engines/registry.js';
import type { Anomaly } from '../../../admin/verify/checker/history.js';
import { overriding } from '../../../admin/verify/scratch/database.js';
import type { OutsideLevel } from '../../../admin/verify/scratch/levels.js';
import { createDatabase, testOn } from '../../support/databases.js';
import { everyNth, testSeed } from '../../support/random.js';
import { createTargets, serverKinds, type Member } from './combinations.js';
import { verifyBriefly } from './support.js';

const seed = testSeed('unenforced');

/** In `normal-commit` an engine that locks is given no help, which leaves plain two-phase commit. */
const posingAsLocking: OpenEngine = async (options) => {
  const engine = await openEngine(options);
  return overriding(engine, {
    traits: { ...engine.traits, family: 'locking' },
    sentinels: undefined,
  });
};

const mostRounds = 20;

async function firstFindings(members: Member[], level: OutsideLevel): Promise<readonly Anomaly[]> {
  const targets = await createTargets(members, createDatabase);
  for (let round = 0; round < mostRounds; round++) {
    const { report } = await verifyBriefly(targets, { seed: seed + round, levels: [level] });
    if (report.verdict === 'anomalies') return report.findings;
  }
  return [];
}

for (const kind of everyNth(3, ['postgres', 'to', 'sgt'] as const, seed)) {
  const member = { kind, openEngine: posingAsLocking };
  testOn(...serverKinds([member]))(
    `two-phase commit alone gives cycles on ${kind}, and no other anomaly`,
    async () => {
      const findings = await firstFindings([member, member], 'serializable');
      expect(findings.length).toBeGreaterThan(0);
      for (const { kind, example } of findings) {
        expect(['G0', 'G1c', 'G-single', 'G2-item']).toContain(kind);
        // Each database alone is serializable, so a cycle needs both.
        expect(example.join()).toMatch(/east\/\d/);
        expect(example.join()).toMatch(/west\/\d/);
      }
    },
    300_000,
  );
}

testOn('postgres')(
  'beside weak outside transactions, the cycles that it gives are of global ones alone',
  async () => {
    const member = { kind: 'postgres', openEngine: posingAsLocking } as const;
    const findings = await firstFindings([member, member], 'read-committed');
    expect(findings.length).toBeGreaterThan(0);
    for (const line of findings.flatMap(({ example }) => example)) {
      expect(line).toMatch(/^G[\d.]+ comes before G/);
    }
  },
  300_000,
);

test('an engine that acknowledges a commit and drops it is caught', async () => {
  let commits = 0;
  const forgetful: OpenEngine = async (options) => {
    const engine = await openEngine(options);
    return overriding(engine, {
      async begin(name) {
        const local = await engine.begin(name);
        const commit = local.commit.bind(local);
        local.commit = () => (++commits % 5 === 0 ? local.rollback() : commit());
        return local;
      },
    });
  };
  const targets = await createTargets([{ kind: 'sqlite', openEngine: forgetful }], createDatabase);
  const { report } = await verifyBriefly(targets, { seed, commits: 150 });
  expect(report.verdict).toBe('anomalies');
  expect(report.findings.map(({ kind }) => kind)).toContain('lost-append');
});
