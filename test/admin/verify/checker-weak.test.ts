/** The checker beside outside transactions below SERIALIZABLE, rewritten tables and late commits. */
import { checkHistory } from '../../../admin/verify/checker/check.js';
import type { History } from '../../../admin/verify/checker/history.js';
import { aborted, append, committed, early, historyOf, outside } from './histories.js';
import { read, weak, type Unnamed } from './histories.js';

/** The example of each kind that is found. */
function found(transactions: Unnamed[], finalLists: History['finalLists']) {
  const { findings } = checkHistory(historyOf(transactions, finalLists));
  return Object.fromEntries(findings.map(({ kind, example }) => [kind, example]));
}

const kinds = (...history: Parameters<typeof found>) => Object.keys(found(...history));

describe('a dependency reaches across weak values', () => {
  test('read-write: an audit sees half of a transfer', () => {
    const audit = committed(read('x'), read('y', 3));
    const transfer = committed(append('x', 2), append('y', 3));
    expect(found([audit, transfer, weak(append('x', 1))], { x: [1, 2], y: [3] })).toEqual({
      'G-single': [
        'T1 comes before T2: T1 read x as [], without the 2 that T2 appended.',
        'T2 comes before T1: T2 appended 3 to y, and T1 read it, in [3].',
      ],
    });
  });

  test('write-write', () => {
    const writers = [
      committed(append('x', 1), append('y', 2)),
      committed(append('x', 3), append('y', 4)),
      weak(append('x', 5)),
      weak(append('x', 6), append('y', 7)),
    ];
    expect(kinds(writers, { x: [1, 5, 6, 3], y: [4, 7, 2] })).toEqual(['G0']);
  });

  test('write-read', () => {
    const transactions = [
      committed(append('x', 1), read('y', 2, 4)),
      committed(append('y', 2), read('x', 1, 3)),
      weak(append('x', 3)),
      weak(append('y', 4)),
    ];
    expect(kinds(transactions, { x: [1, 3], y: [2, 4] })).toEqual(['G1c']);
  });
});

describe('a cycle through an outside transaction counts only at SERIALIZABLE', () => {
  test('it reads half of a global transaction', () => {
    const history = (by: typeof weak) => [
      committed(append('x', 1), append('y', 2)),
      by(read('x'), read('y', 2)),
    ];
    expect(kinds(history(weak), { x: [1], y: [2] })).toEqual([]);
    expect(kinds(history(outside), { x: [1], y: [2] })).toEqual(['G-single']);
  });

  test('it carries an order between global transactions that share no key', () => {
    const history = (by: typeof weak) => [
      committed(read('x'), read('z', 3)),
      by(append('x', 1), append('y', 2)),
      committed(read('y', 2), append('z', 3)),
    ];
    const lists = { x: [1], y: [2], z: [3] };
    expect(kinds(history(weak), lists)).toEqual([]);
    expect(kinds(history(outside), lists)).toEqual(['G-single']);
  });
});

test('atomicity is checked for weak transactions too', () => {
  expect(kinds([weak(append('x', 1))], { x: [] })).toEqual(['lost-append']);
  expect(kinds([aborted(append('x', 1)), weak(read('x', 1))], {})).toEqual(['aborted-read']);
  const halfSeen = [weak(append('x', 1), append('x', 2)), committed(read('x', 1))];
  expect(kinds(halfSeen, { x: [1, 2] })).toEqual(['intermediate-read']);
});

test('work that lands beside its retry is found', () => {
  const attempts = [aborted(append('x', 1)), committed(append('x', 2))];
  expect(kinds(attempts, { x: [1, 2] })).toEqual(['aborted-read']);
  expect(kinds([aborted(early('x', 1))], { x: [1, -1, -1] })).toEqual(['doubled-append']);
});

test('a table that looked empty counts only if a global transaction acted on it', () => {
  const missingRows = ['x'];
  expect(found([{ ...committed(), missingRows }], {})).toEqual({
    'empty-table': ['T1 found no row for x, and committed.'],
  });
  expect(found([{ ...aborted(), missingRows, isRefusalBelieved: true }], {})).toEqual({
    'empty-table': ['T1 found no row for x, and its refusal ended the run.'],
  });
  const harmless = [aborted(), outside(), weak()].map((each) => ({ ...each, missingRows }));
  expect(kinds(harmless, {})).toEqual([]);
});

test('one cycle is found among 100,000 global commits and as many weak ones', () => {
  const transactions: Unnamed[] = [];
  const lists: Record<string, number[]> = { x: [], y: [] };
  let value = 0;
  const appendTo = (key: string) => {
    lists[key].push(++value);
    return append(key, value);
  };
  for (let count = 0; count < 100_000; count++) {
    const key = `k${count >> 3}`;
    lists[key] ??= [];
    transactions.push(committed(read(key, ...lists[key]), appendTo(key)), weak(appendTo(key)));
  }
  transactions.push(weak(appendTo('x')), committed(appendTo('x'), appendTo('y')));
  transactions.push(committed(read('x'), read('y', value)));
  const { findings, dependencies } = checkHistory(historyOf(transactions, lists));
  expect(findings).toMatchObject([{ kind: 'G-single', count: 1 }]);
  expect(dependencies['write-write']).toBe((100_000 / 8) * 7);
});
