/** kill -9 at each named point of a commit protocol, going forward and while compensating. */
import type { CommitProtocol } from '../../client/types.js';
import type { NamedPoint } from '../../host/points.js';
import { describeOn, type EngineKind } from '../support/databases.js';
import { Deployment, retryUntilAnswered } from '../support/deployment.js';
import { createLedgers, transferSpec, type Ledger } from '../support/ledger.js';
import { everyNth, testSeed } from '../support/random.js';
import { until } from '../support/wait.js';

const seed = testSeed('crash cases');

const twoPhase: NamedPoint[] = [
  'coordinator.steps-done',
  'coordinator.votes-in',
  'coordinator.decision-logged',
  'coordinator.outcome-delivered',
];
const deciding: NamedPoint[] = [
  ...twoPhase,
  'coordinator.decider-logged',
  'coordinator.decider-committed',
];
const voter: NamedPoint[] = [
  'agent.step-done',
  'agent.log-forced',
  'agent.voted',
  'agent.before-commit',
  'agent.committed',
];

/** Each of these is passed once by a transaction, and a second time by its compensation. */
export const points = {
  twoPhase,
  deciding,
  localCommitFirst: [...deciding, 'coordinator.early-commits-done'],
  onePhase: deciding,
  voter,
  early: [...voter, 'agent.before-settle'],
  lone: voter.filter((point) => point !== 'agent.voted'),
} satisfies Record<string, NamedPoint[]>;

export const pointsOfRun: NamedPoint[] = [
  'coordinator.run-stored',
  'coordinator.failure-logged',
  'coordinator.run-ended',
];
export const pointsOfLocalUndo: NamedPoint[] = ['agent.undo-logged', 'agent.undo-committed'];

export interface Scenario {
  readonly protocol: CommitProtocol;
  readonly east: EngineKind;
  /** Absent where both steps run in east. */
  readonly west?: EngineKind;
  /** The points to kill each process at. */
  readonly victims: Record<string, NamedPoint[]>;
  /** The database that commits ahead of the decision. */
  readonly early?: 'east' | 'west';
}

type Crashes = Record<string, string[]>;

function casesOf({ victims, early }: Scenario): [string, Crashes][] {
  const cases = Object.entries(victims).flatMap(([victim, list]) =>
    list.flatMap((point): [string, Crashes][] => [
      ['transfer', { [victim]: [point] }],
      ['regret', { [victim]: [`${point}:2`] }],
    ]),
  );
  for (const point of victims.coordinator ? pointsOfRun : [])
    cases.push(['regret', { coordinator: [point] }]);
  for (const point of early ? pointsOfLocalUndo : []) {
    // While it undoes an early commit, and while it redoes a compensation that it had voted for.
    cases.push([
      'transfer',
      { coordinator: ['coordinator.early-commits-done'], [early!]: [point] },
    ]);
    cases.push(['regret', { [early!]: ['agent.before-settle:2', point] }]);
  }
  return cases;
}

/** At least one, however few there are. */
function sampleOf<T>(cases: T[]): T[] {
  return everyNth(Math.min(24, cases.length), cases, seed);
}

export function describeCrashes(scenario: Scenario) {
  const { protocol, east, west, early } = scenario;
  const kinds = west === undefined ? { east } : { east, west };
  describeOn(...Object.values(kinds))(
    `${protocol} on ${Object.values(kinds).join(' and ')}`,
    () => {
      let ledgers: Record<string, Ledger>;
      let deployment: Deployment;
      let runs = 0;

      beforeAll(async () => {
        ledgers = await createLedgers(kinds as Record<string, EngineKind>);
        deployment = await Deployment.start(ledgers);
        const spec = west === undefined ? transferSpec.replaceAll('west.', 'east.') : transferSpec;
        const { interactions } = await retryUntilAnswered(() => deployment.client.define(spec));
        expect(interactions[0].transactions[0].protocol).toBe(protocol);
      });
      afterAll(() => deployment.stop());

      const total = async () =>
        (await Promise.all(Object.values(ledgers).map((ledger) => ledger.total()))).reduce(
          (a, b) => a + b,
        );

      test.each(sampleOf(casesOf(scenario)))('%s survives %j', async (interaction, crashes) => {
        const tag = `run-${++runs}`;
        const totalBefore = await total();
        deployment.crashes.length = 0;
        for (const [victim, list] of Object.entries(crashes))
          await deployment.planCrashes(victim, list);

        const args = { from: 1, to: 2, amount: 3, tag };
        await retryUntilAnswered(() => deployment.client.submit(interaction, args, { id: tag }));
        // Only looking: the run has to be picked up without anybody asking for it again.
        const status = await until('the run has ended', async () => {
          const run = await retryUntilAnswered(() => deployment.client.status(tag));
          return ['committed', 'aborted', 'attention'].includes(run.status) && run.status;
        });

        const planned = Object.entries(crashes).flatMap(([victim, list]) =>
          list.map((point) => `${victim} ${point}`),
        );
        expect(deployment.crashes.toSorted()).toEqual(planned.toSorted());
        expect(status).toBe(interaction === 'transfer' ? 'committed' : 'aborted');
        expect(await total()).toBe(totalBefore);
        for (const [name, ledger] of Object.entries(ledgers)) {
          const [done, undone] = stepsAt(west === undefined ? 'both' : name);
          // An early commit whose decision was lost is undone, and then made again.
          const interim = name === early ? `(${done},${undone},)?` : '';
          const once = interaction === 'transfer' ? done : `${done},${undone}`;
          expect((await ledger.effects(tag)).join()).toMatch(new RegExp(`^${interim}${once}$`));
          await until(
            `nothing is prepared in ${name}`,
            async () => (await ledger.preparedTransactions()).length === 0,
          );
        }
      });
    },
  );
}

function stepsAt(database: string): [string, string] {
  if (database === 'both') return ['withdraw,deposit', 'reclaim,refund'];
  return database === 'east' ? ['withdraw', 'refund'] : ['deposit', 'reclaim'];
}
