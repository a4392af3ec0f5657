import { namedPoints } from '../../host/points.js';
import { orderModes } from '../../values/modes.js';
import { everyNth, testSeed } from '../support/random.js';
import { bugs } from './bugs.js';
import {
  Simulator,
  addTally,
  describeFailure,
  seedsFrom,
  type Report,
  type Task,
} from './launch.js';

let simulator: Simulator;

beforeAll(() => {
  simulator = new Simulator();
});
afterAll(() => simulator.remove());

async function reportsOf(tasks: Task[], processes = 1): Promise<Report[]> {
  const reports: Report[] = [];
  await simulator.run(tasks, processes, (report) => void reports.push(report));
  return reports.sort((a, b) => a.seed - b.seed);
}

const expected = [
  'seeds: a server',
  'seeds: sentinels',
  ...orderModes.map((mode) => `seeds: ${mode}`),
  ...['2pl', 'to', 'sgt'].map((scheduler) => `seeds: scheduler ${scheduler}`),
  ...['unshared', 'shared by 1', 'shared by 2', 'shared by 3'].map(
    (store) => `seeds: store ${store}`,
  ),
  ...['one-phase', 'two-phase', 'deciding-branch', 'local-commit-first', 'outside'].map(
    (kind) => `commits: ${kind}`,
  ),
  ...['kill', 'power cut', 'pause', 'clean stop'].flatMap((fault) => [
    `fault: ${fault} of agents`,
    `fault: ${fault} of coordinators`,
  ]),
  ...['dropped', 'doubled', 'delayed'].map((fault) => `fault: ${fault} message`),
  ...namedPoints.filter((point) => !point.includes('outbox')).map((point) => `point: ${point}`),
  'fault at: agent.voted',
  'fault at: coordinator.decision-logged',
  'fault: partition',
  'fault: clock jump',
  'fault: clock skew',
  'fault: crash within a disk call',
  'fault: failing disk',
  'fault: lost reply of a database',
  'fault: late request to a server',
  'fault: lost request to a server',
  'fault: lost reply of a server',
  'fault: session outlives its client',
  'fault: outside rollback of a prepared branch',
  'fault: store outage',
  'fault: lost reply to a commit in the store',
  'fault: late commit in the store',
  'path: a message arrives after its sender has hung up',
  'path: a prepared branch outlives its agent',
  'path: an agent compensates by itself',
  'path: a commit arrives after its agent hung up',
  'path: a session is told to end',
  'path: a lost branch is redone by hand',
  "path: a fence's life passes",
  'path: a step is undone',
  'path: a letter between coordinators',
  'path: the store fences a write out',
  'path: a finished run is pruned',
  'path: dependencies checked',
  'path: eventual calls',
  'path: abort',
  'path: pause',
  'path: signal',
  'log: settled a branch in doubt',
  'log: the disk takes writes again, and the agent has recovered',
  'runs: committed',
  'runs: aborted',
];

test('the guarantees hold under every kind of fault', async () => {
  // The fixed half keeps the rarest paths from being missed by chance.
  const reports = await reportsOf(
    [...seedsFrom(1, 100), ...seedsFrom(testSeed('simulator'), 100)],
    2,
  );
  expect(reports.filter(({ violation }) => violation).map(describeFailure)).toEqual([]);
  const totals: Record<string, number> = {};
  for (const report of reports) addTally(totals, report);
  expect(expected.filter((what) => !totals[what])).toEqual([]);
}, 300_000);

test('a seed replays exactly, whatever its process has run before', async () => {
  const tasks = seedsFrom(testSeed('simulator replay'), 6, { tracing: 'digest' });
  const runs = await Promise.all([reportsOf(tasks), reportsOf(tasks.toReversed())]);
  const [first, second] = runs.map((reports) => reports.map(({ digest }) => digest));
  expect(second).toEqual(first);
  expect(new Set(first).size).toBe(tasks.length);
});

test.each(everyNth(3, Object.keys(bugs), testSeed('planted bugs')))(
  'the planted bug %s is caught',
  async (name) => {
    const bug = bugs[name];
    const uproot = simulator.plant(bug);
    let caught: Report | undefined;
    await simulator
      .run(seedsFrom(1, 1000, { focus: bug.focus }), 1, (report) => {
        if (report.violation !== undefined) caught = report;
        return caught === undefined;
      })
      .finally(uproot);
    expect(bug.breaks).toContain(caught?.violation?.rule);
    const [control] = await reportsOf(seedsFrom(caught!.seed, 1, { focus: bug.focus }));
    expect(control.violation).toBeUndefined();
  },
  300_000,
);
