/** kill -9 of the coordinator and of the agent, between the taking of a row and its removal. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { writeProject } from '../../support/cli.js';
import { testOn } from '../../support/databases.js';
import { Deployment, retryUntilAnswered } from '../../support/deployment.js';
import { createLedger, opening } from '../../support/ledger.js';
import { everyNth, testSeed } from '../../support/random.js';
import { until } from '../../support/wait.js';
import { drained, requestMany, rowsIn, spec } from './support.js';

const victims = {
  east: ['agent.outbox-taken', 'agent.before-outbox-removal'],
  coordinator: ['coordinator.run-stored', 'coordinator.outbox-submitted'],
};
const rowsEach = 3;

/** The agent reads this when it is next started. */
function turnOutboxOn({ folder }: Deployment): void {
  const config = parse(readFileSync(join(folder, 'mongrel.yaml'), 'utf8'));
  Object.assign(config.databases.east, { outbox: true, pollMs: 10 });
  writeProject({ 'mongrel.yaml': config }, folder);
}

for (const kind of everyNth(
  3,
  ['postgres', 'mysql', 'sqlite'] as const,
  testSeed('outbox crashes'),
)) {
  testOn(kind)(`each row starts one run, whichever process dies, on ${kind}`, async () => {
    const east = await createLedger(kind);
    const deployment = await Deployment.start({ east });
    try {
      await retryUntilAnswered(() => deployment.client.define(spec));
      turnOutboxOn(deployment);
      for (const [victim, points] of Object.entries(victims)) {
        await deployment.planCrashes(victim, points);
        await until('the table is there', () => rowsIn(east).catch(() => false));
        await requestMany(east, victim, rowsEach);
        await drained(east);
        expect(deployment.crashes.splice(0)).toEqual(points.map((point) => `${victim} ${point}`));
      }
      const runs = await until('every run has committed', async () => {
        const listed = await retryUntilAnswered(() => deployment.client.list());
        return listed.every(({ status }) => status === 'committed') && listed;
      });
      expect(runs).toHaveLength(2 * rowsEach);
      expect(await east.balance(1)).toBe(opening + 2 * rowsEach);
      expect(await rowsIn(east)).toEqual([]);
    } finally {
      await deployment.stop();
    }
  });
}
