import { orderModes } from '../../values/modes.js';
import { describeOn } from '../support/databases.js';
import { testSeed } from '../support/random.js';
import { hasMysql } from '../support/servers.js';
import { judge } from './checks.js';
import type { Evidence, RunRecord } from './evidence.js';
import type { Draw } from './faults.js';
import { emptyPrefix, emptyRefusal } from './holds.js';
import { longKinds } from './link-faults.js';
import type { ListCall, Workload } from './orders.js';
import { runTrial, type Verdict } from './trial.js';

const seed = testSeed('chaos');
const faults: Draw[] = [
  { count: 6, admits: (kind) => !longKinds.test(kind) && !kind.startsWith('switchover') },
  { count: 1, admits: (kind) => kind.startsWith('switchover') },
  { count: 1, admits: (kind) => kind.startsWith('late commit') },
];
const mode = orderModes[seed % orderModes.length];
const state = Math.floor(seed / orderModes.length) % 2 === 0 ? 'postgres' : 'sqlite';
const west = hasMysql() && Math.floor(seed / orderModes.length / 2) % 2 === 0 ? 'MySQL' : 'MariaDB';

function committed({ runs }: Evidence, workload: Workload): RunRecord {
  return runs.find(
    ({ order, heard }) => order.workload === workload && heard?.status === 'committed',
  )!;
}

/** Adds a committed run that found one unused list empty, and appended to another. */
function readAndAppend(evidence: Evidence, readKey: number, appendKey: number) {
  const low = 2 ** 52 + appendKey * 2 ** 32;
  const calls: ListCall[] = [
    { site: 'east', action: 'read', key: readKey, low: 0, isEarly: false },
    { site: 'east', action: 'append', key: appendKey, low, isEarly: false },
  ];
  const id = `added-${appendKey}`;
  evidence.runs.push({
    id,
    order: { workload: 'lists', interaction: 'added', args: {}, reason: null, calls },
    final: { id, status: 'committed', result: [[], [low]], reason: null },
  });
  return (evidence.contents.east.lists[appendKey] = [low]);
}

function change(run: RunRecord, changes: object) {
  run.heard = run.final = { ...run.final!, ...changes };
}

const tamperings: [string, RegExp, (evidence: Evidence) => unknown][] = [
  ['a forgotten run', /^run lost/, (evidence) => delete committed(evidence, 'audit').final],
  [
    'a commit that became an abort',
    /^outcome changed/,
    (evidence) => Object.assign(committed(evidence, 'audit').final!, { status: 'aborted' }),
  ],
  [
    'a stuck run',
    /^run not ended/,
    (evidence) => change(committed(evidence, 'audit'), { status: 'attention' }),
  ],
  [
    'an audit that missed some money',
    /^wrong outcome/,
    (evidence) => change(committed(evidence, 'audit'), { result: 1 }),
  ],
  [
    'a doubled effect',
    /^effect lost or doubled/,
    ({ contents: { west } }) => west.effects.push(west.effects[0]),
  ],
  ['a lost effect', /^effect lost or doubled/, ({ contents }) => contents.east.effects.pop()],
  [
    'an early effect that was undone once too often',
    /^effect lost or doubled: the room/,
    ({ contents: { north } }) =>
      north.effects.push({ ...north.effects.find(({ item }) => item === 'room')!, kind: 'undone' }),
  ],
  [
    'an effect that nobody asked for',
    /^effect lost or doubled/,
    ({ contents }) => contents.south.effects.push({ run: 'none', item: 'train', kind: 'done' }),
  ],
  ['money from nowhere', /^wrong balance: the bank/, ({ contents }) => contents.west.balances[0]++],
  [
    'money in the wrong account',
    /^wrong balance: east account 0/,
    ({ contents }) => [contents.east.balances[0]++, contents.west.balances[0]--],
  ],
  ['a lost append', /lost-append/, (evidence) => readAndAppend(evidence, 998, 999).pop()],
  [
    'an append by an attempt that aborted',
    /aborted-read/,
    (evidence) => {
      const list = readAndAppend(evidence, 998, 999);
      list.push(list[0] + 1);
    },
  ],
  [
    'a cycle',
    /G2-item/,
    (evidence) => [readAndAppend(evidence, 998, 999), readAndAppend(evidence, 999, 998)],
  ],
  [
    'half a shift in a tally',
    /^half a transfer seen/,
    (evidence) => change(committed(evidence, 'tally'), { result: 1 }),
  ],
  ['a shift that landed on one side', /^wrong share/, ({ contents }) => contents.west.shares[0]++],
  [
    'an outside write that is gone',
    /^outside write lost/,
    ({ contents }) => (contents.east.visits = 0),
  ],
  [
    'a refusal by an empty table',
    /^empty table believed: .* was refused/,
    (evidence) => change(committed(evidence, 'hold'), { status: 'aborted', reason: emptyRefusal }),
  ],
  [
    'a step that found an empty table',
    /^empty table believed: the step/,
    (evidence) => {
      const { id, order } = committed(evidence, 'hold');
      evidence.contents[order.holdsAt!].holds.push(emptyPrefix + id);
    },
  ],
  [
    'a compensation that deleted nothing',
    /^empty table believed: .* left its row/,
    (evidence) => change(committed(evidence, 'hold'), { status: 'aborted', reason: 'released' }),
  ],
  [
    'a database that was never migrated',
    /^no progress/,
    ({ neighbours }) => neighbours.west.migrations.splice(0),
  ],
  ['a prepared branch', /^left prepared/, ({ contents }) => contents.west.prepared.push('mongrel')],
  ['a stall', /^no progress/, ({ rounds }) => (rounds[1].recoveryMs = null)],
  ['idle outside writers', /^no progress/, ({ outside }) => outside.splice(0)],
];

describeOn('postgres', 'mysql')(
  `real processes, with ${west}, and ${state} state in ${mode}`,
  () => {
    let verdict: Verdict;

    beforeAll(async () => {
      verdict = await runTrial({ state, mode, west, seed, faults });
      if (verdict.folder !== undefined) process.stderr.write(`chaos: see ${verdict.folder}\n`);
    }, 300_000);

    test('the guarantees hold through six brief faults, a switchover and a late commit', () => {
      expect(verdict.breaches).toEqual([]);
      expect(verdict.evidence.rounds.flatMap(({ kinds }) => kinds)).toHaveLength(8);
    });

    test.each(tamperings)('the checks notice %s', (_, complaint, tamper) => {
      const evidence: Evidence = JSON.parse(JSON.stringify(verdict.evidence));
      tamper(evidence);
      const breaches = judge(evidence).map(({ check, detail }) => `${check}: ${detail}`);
      expect(breaches).toContainEqual(expect.stringMatching(complaint));
    });
  },
);
