/** The checker against the definition: some serial order gives every read and every final list. */
import { checkHistory } from '../../../admin/verify/checker/check.js';
import type { History, Operation } from '../../../admin/verify/checker/history.js';
import { isExhaustive, seededRandom, testSeed } from '../../support/random.js';
import { aborted, append, committed, historyOf, read, unknown } from './histories.js';
import type { Unnamed } from './histories.js';

const random = seededRandom(testSeed('checker'));

type Lists = Record<string, number[]>;

function shuffled<T>(items: readonly T[]): T[] {
  const weighted = items.map((item) => ({ item, weight: random.next() }));
  return weighted.sort((a, b) => a.weight - b.weight).map(({ item }) => item);
}

/** Transactions run one after another, over a window of keys that moves on. */
function serialHistory(size: number): History {
  const lists: Lists = {};
  let values = 0;
  const transactions = Array.from({ length: size }, (_, index) => {
    const commits = random.below(8) > 0;
    const own: Lists = {};
    const operations = Array.from({ length: 1 + random.below(4) }, () => {
      const key = `k${Math.floor(index / 16) + random.below(4)}`;
      own[key] ??= [...(lists[key] ??= [])];
      if (random.below(2) === 0) return read(key, ...own[key]);
      own[key].push(++values);
      return append(key, values);
    });
    if (commits) Object.assign(lists, own);
    const known = commits ? committed : aborted;
    return (random.below(8) === 0 ? unknown : known)(...operations);
  });
  return historyOf(shuffled(transactions), lists);
}

/** Operations interleave with no isolation at all, and some reads are stale. */
function recklessHistory(): History {
  const lists: Lists = { x: [], y: [], z: [] };
  const operations: Operation[][] = Array.from({ length: 2 + random.below(4) }, () => []);
  let turn = random.pick(operations);
  for (let value = 1, count = 3 + random.below(8); value <= count; value++) {
    if (random.below(2) === 0) turn = random.pick(operations);
    const key = random.pick(Object.keys(lists));
    if (random.below(2) === 0) {
      turn.push(read(key, ...lists[key].slice(0, random.below(6) === 0 ? -1 : undefined)));
    } else {
      turn.push(append(key, value));
      lists[key].push(value);
    }
  }
  const endings = [aborted, unknown, unknown, ...Array(9).fill(committed)];
  return damaged(
    historyOf(
      operations.map((each) => random.pick(endings)(...each)),
      lists,
    ),
  );
}

/** Sometimes a transaction's appends are taken back, or a final list is tampered with. */
function damaged({ transactions, finalLists }: History): History {
  const undone = transactions
    .filter(({ outcome }) => random.below(outcome === 'committed' ? 30 : 2) === 0)
    .flatMap(({ operations }) => operations.map((each) => each.kind === 'append' && each.value));
  const lists = Object.entries(finalLists).map(([key, values]) => {
    const kept = values.filter((value) => !undone.includes(value));
    const versions = [shuffled(kept), [...kept, ...kept.slice(0, 1)], [...kept, 99]];
    return [key, versions[random.below(60)] ?? kept];
  });
  return { transactions, finalLists: Object.fromEntries(lists) };
}

function after({ operations }: Unnamed, before: Lists): Lists | undefined {
  const lists = { ...before };
  for (const operation of operations) {
    const list = lists[operation.key];
    if (operation.kind === 'append') lists[operation.key] = [...list, operation.value];
    else if (String(list) !== String(operation.values)) return undefined;
  }
  return lists;
}

/** Tries every order of the committed transactions, with every subset of the unknown ones. */
function canFinish(left: readonly Unnamed[], lists: Lists, ending: History['finalLists']): boolean {
  const mayStop = left.every(({ outcome }) => outcome !== 'committed');
  if (mayStop && JSON.stringify(lists) === JSON.stringify(ending)) return true;
  return left.some((next) => {
    const changed = next.outcome === 'aborted' ? undefined : after(next, lists);
    return (
      changed !== undefined &&
      canFinish(
        left.filter((each) => each !== next),
        changed,
        ending,
      )
    );
  });
}

test('serial histories are clean', () => {
  for (let round = 0; round < 300; round++) {
    expect(checkHistory(serialHistory(1 + random.below(80))).findings).toEqual([]);
  }
});

test('it finds something exactly when no serial order exists', () => {
  const seen = new Set<string>();
  for (let round = 0; round < 30_000; round++) {
    const history = recklessHistory();
    const { findings } = checkHistory(history);
    const isSerializable = canFinish(
      history.transactions,
      { x: [], y: [], z: [] },
      history.finalLists,
    );
    if (isSerializable !== (findings.length === 0)) {
      throw new Error(`they disagree: ${JSON.stringify({ isSerializable, findings, history })}`);
    }
    if (isSerializable) seen.add('clean');
    for (const { kind } of findings) seen.add(kind);
  }
  // Every kind but the wrong undo, which takes an early branch, and the clean case.
  expect(seen.size).toBe(12);
});

test('a long history is checked, whether clean or full of cycles', () => {
  const history = serialHistory(isExhaustive ? 100_000 : 20_000);
  const clean = checkHistory(history);
  expect(clean.findings).toEqual([]);
  expect(clean.dependencies['write-write']).toBeGreaterThan(history.transactions.length / 2);
  const stale = history.transactions.map((transaction) => ({
    ...transaction,
    operations: transaction.operations.map((each) =>
      each.kind === 'read' ? read(each.key) : each,
    ),
  }));
  const { findings } = checkHistory({ ...history, transactions: stale });
  expect(findings.map(({ kind }) => kind)).toContain('G-single');
});
