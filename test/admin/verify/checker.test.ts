import { checkHistory } from '../../../admin/verify/checker/check.js';
import type { History } from '../../../admin/verify/checker/history.js';
import { aborted, append, committed, early, historyOf, outside } from './histories.js';
import { read, unknown, type Unnamed } from './histories.js';

/** The example of each kind that is found. */
function found(transactions: Unnamed[], finalLists: History['finalLists']) {
  const { findings } = checkHistory(historyOf(transactions, finalLists));
  return Object.fromEntries(findings.map(({ kind, example }) => [kind, example]));
}

const kinds = (...history: Parameters<typeof found>) => Object.keys(found(...history));

test('a serial history is clean, and its dependencies are counted', () => {
  const transactions = [
    committed(read('x'), append('x', 1), read('x', 1)),
    committed(read('x', 1)),
    committed(append('x', 2), append('x', 3)),
  ];
  expect(checkHistory(historyOf(transactions, { x: [1, 2, 3] }))).toEqual({
    dependencies: { 'write-write': 1, 'write-read': 1, 'read-write': 2 },
    findings: [],
  });
});

describe('cycles', () => {
  test('G0: two lists order two writers differently', () => {
    const writers = [
      committed(append('x', 1), append('y', 2)),
      committed(append('x', 3), append('y', 4)),
    ];
    expect(found(writers, { x: [1, 3], y: [4, 2] })).toEqual({
      G0: [
        'T1 comes before T2: T1 appended 1 to x, and T2 appended 3 after it.',
        'T2 comes before T1: T2 appended 4 to y, and T1 appended 2 after it.',
      ],
    });
  });

  test('G1c: each reads what the other wrote', () => {
    const both = [committed(append('x', 1), read('y', 2)), committed(append('y', 2), read('x', 1))];
    expect(kinds(both, { x: [1], y: [2] })).toEqual(['G1c']);
  });

  const readSkew = [committed(append('x', 1), append('y', 2)), committed(read('x'), read('y', 2))];

  test('G-single: read skew', () => {
    expect(found(readSkew, { x: [1], y: [2] })).toEqual({
      'G-single': [
        'T2 comes before T1: T2 read x as [], without the 1 that T1 appended.',
        'T1 comes before T2: T1 appended 2 to y, and T2 read it, in [2].',
      ],
    });
  });

  test('without final lists, the longest reads give the order', () => {
    expect(kinds([...readSkew, committed(read('x', 1))], {})).toEqual(['G-single']);
  });

  test('G-single: a read that does not repeat, and a lost update', () => {
    const writer = committed(append('x', 1));
    expect(kinds([writer, committed(read('x'), read('x', 1))], { x: [1] })).toEqual(['G-single']);
    const late = committed(read('x'), append('x', 2));
    expect(kinds([writer, late], { x: [1, 2] })).toEqual(['G-single']);
  });

  test('G2-item: write skew', () => {
    const both = [committed(read('x'), append('y', 1)), committed(read('y'), append('x', 2))];
    expect(kinds(both, { x: [2], y: [1] })).toEqual(['G2-item']);
  });

  test('a cycle that only an outside transaction closes', () => {
    const global = [committed(read('a'), read('c', 3)), committed(append('b', 2), append('c', 3))];
    const finalLists = { b: [2], c: [3] };
    expect(kinds(global, finalLists)).toEqual([]);
    const between = outside(append('a', 1), read('b'));
    expect(found([...global, between], { ...finalLists, a: [1] })['G2-item']).toHaveLength(3);
  });

  /** Each transaction reads what the one before it wrote, and the first what the last wrote. */
  function ring(size: number, first: number): Unnamed[] {
    return Array.from({ length: size }, (_, index) => {
      const [own, before] = [first + index, first + ((index + size - 1) % size)];
      return committed(append(`k${own}`, own), read(`k${before}`, before));
    });
  }

  test('separate cycles are counted, and the shortest is the example', () => {
    const { findings } = checkHistory(historyOf([...ring(5, 1), ...ring(3, 6), ...ring(4, 9)], {}));
    expect(findings).toMatchObject([{ kind: 'G1c', count: 3 }]);
    expect(findings[0].example).toHaveLength(3);
  });

  test('a short cut through a long cycle is found', () => {
    const transactions = ring(9, 1);
    transactions[4] = committed(...transactions[4].operations, read('k7', 7));
    expect(found(transactions, {}).G1c).toHaveLength(3);
  });

  test('a cycle through 100,000 transactions does not overflow the stack', () => {
    expect(found(ring(100_000, 1), {}).G1c).toHaveLength(100_000);
  });
});

describe('single lists', () => {
  test('an aborted append that is read, or that stays', () => {
    expect(found([aborted(append('x', 1)), outside(read('x', 1))], {})).toEqual({
      'aborted-read': ['T2 read x as [1]: 1 was appended by T1, which aborted.'],
    });
    expect(kinds([aborted(append('x', 1))], { x: [1] })).toEqual(['aborted-read']);
  });

  test('an intermediate read', () => {
    const both = [committed(append('x', 1), append('x', 2)), committed(read('x', 1))];
    expect(found(both, { x: [1, 2] })).toEqual({
      'intermediate-read': ['T2 read x as [1]: after 1, T1 went on to append 2.'],
    });
  });

  test('a transaction that landed in one database only', () => {
    expect(found([committed(append('x', 1), append('y', 2))], { x: [1], y: [] })).toEqual({
      'lost-append': ['T1 appended 2 to y and committed, but y ended as [].'],
    });
  });

  test('a doubled append is not also taken for a cycle', () => {
    const writers = [committed(append('x', 1)), committed(append('x', 2))];
    expect(kinds(writers, { x: [1, 2, 1] })).toEqual(['doubled-append']);
  });

  test.each([[7], [2], [NaN]])('%d, which nobody appended to that list', (value) => {
    const writer = committed(append('x', 1), append('y', 2));
    expect(kinds([writer], { x: [1, value], y: [2] })).toEqual(['unwritten-value']);
  });

  test('reads that are not prefixes of one order', () => {
    const writers = [committed(append('x', 1)), committed(append('x', 2))];
    expect(found([...writers, committed(read('x', 2))], { x: [1, 2] })).toEqual({
      'incompatible-order': [
        'T3 read x as [2], but x ended as [1, 2], which does not begin that way.',
      ],
    });
    const readers = [committed(read('x', 1, 2)), committed(read('x', 2, 1))];
    expect(kinds([...writers, ...readers], {})).toEqual(['incompatible-order']);
  });

  test("one transaction's appends out of their order", () => {
    const writer = committed(append('x', 1), append('x', 2));
    expect(kinds([writer], { x: [2, 1] })).toEqual(['incompatible-order']);
  });

  test('a transaction misses its own append, or sees it too soon', () => {
    expect(found([committed(append('x', 1), read('x'))], { x: [1] })).toEqual({
      'own-appends': ['T1 read x as [], when its own appends were [1].'],
    });
    expect(kinds([committed(read('x', 1), append('x', 1))], { x: [1] })).toEqual(['own-appends']);
  });

  test('what an aborted transaction read is held against nobody', () => {
    const writer = committed(append('x', 1), append('y', 2));
    const reader = aborted(read('x'), read('y', 2), read('z', 9));
    expect(kinds([writer, reader], { x: [1], y: [2] })).toEqual([]);
  });
});

describe('an unknown outcome', () => {
  test('may have gone either way', () => {
    const unheard = unknown(append('x', 1), append('y', 2));
    expect(kinds([unheard], { x: [1], y: [2] })).toEqual([]);
    expect(kinds([unheard], { x: [], y: [] })).toEqual([]);
  });

  test('but not both ways', () => {
    const unheard = unknown(append('x', 1), append('y', 2));
    expect(kinds([unheard], { x: [1], y: [] })).toEqual(['lost-append']);
  });

  test('is on a cycle only if it is known to have committed', () => {
    const both = [committed(read('x'), append('y', 1)), unknown(read('y'), append('x', 2))];
    expect(kinds(both, { x: [], y: [1] })).toEqual([]);
    expect(kinds(both, { x: [2], y: [1] })).toEqual(['G2-item']);
  });

  test('is proved by the reads of another that is proved', () => {
    const chain = [unknown(append('x', 1)), unknown(read('x', 1), append('y', 2))];
    expect(kinds(chain, { x: [], y: [2] })).toContain('lost-append');
    expect(kinds(chain, { x: [], y: [] })).toEqual([]);
  });

  test('is not proved by an early append', () => {
    const unheard = unknown(early('x', 1), append('y', 2));
    expect(kinds([unheard, outside(read('x', 1))], { x: [1, -1], y: [] })).toEqual([]);
  });
});

describe('an early branch of an attempt that aborts', () => {
  const attempt = aborted(early('x', 1), append('y', 2));
  const undone = { x: [1, -1], y: [] };

  test('may be seen from outside, and appended to, until it is undone', () => {
    const others = [outside(read('x', 1), append('x', 3)), committed(read('x', 1, 3, -1))];
    expect(kinds([attempt, ...others], { x: [1, 3, -1], y: [] })).toEqual([]);
  });

  test('may not be seen by a global transaction', () => {
    expect(kinds([attempt, committed(read('x', 1))], undone)).toEqual(['aborted-read']);
  });

  test("excuses none of the attempt's other branches", () => {
    expect(kinds([attempt, outside(read('y', 2))], { x: [1, -1] })).toEqual(['aborted-read']);
    expect(kinds([attempt], { x: [1, -1], y: [2, -2] })).toEqual(['aborted-read', 'wrong-undo']);
  });

  test('must be undone exactly once, and only if it committed early', () => {
    expect(kinds([attempt], { x: [1] })).toEqual(['aborted-read']);
    expect(kinds([attempt], { x: [1, -1, -1] })).toEqual(['doubled-append']);
    expect(kinds([attempt], { x: [-1] })).toEqual(['wrong-undo']);
    expect(kinds([committed(early('x', 1))], { x: [1, -1] })).toEqual(['wrong-undo']);
  });

  test('hides no cycle among the others', () => {
    const skew = [committed(append('x', 3), append('z', 4)), outside(read('x', 1), read('z', 4))];
    expect(kinds([attempt, ...skew], { x: [1, -1, 3], z: [4] })).toEqual(['G-single']);
  });
});
