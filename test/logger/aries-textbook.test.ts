/**
 * Problems 3 and 4 of Princeton's COS 425 problem set 6 (autumn 2004), through the production code.
 * Records are numbered as the solutions number them. The solutions to problem 4 do not print its
 * log, so the one here is built to fit all that they say of it.
 */
import { Aries } from '../../logger/aries.js';
import type { Content } from '../../logger/aries/page.js';
import { decodeRecord } from '../../logger/aries/record-codec.js';
import type { AriesRecord } from '../../logger/aries/records.js';
import { analyse } from '../../logger/aries/restart.js';
import type { AriesTransaction } from '../../logger/aries/transaction.js';
import { readMaster } from '../../logger/master.js';
import { WalReader } from '../../logger/wal-reader.js';
import { watchingLog } from '../engines/native-store/log-watch.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { directory, host } from './support.js';

/** A page is a counter and a change adds to it, so one that is applied twice shows. */
const counters: Content = {
  version: 1,
  initialPages: () => Array.from({ length: 6 }, () => new Uint8Array(0)),
  applyChange: (body, change) => void body.writeUInt8((body[0] + change[0]) % 256),
  runInverse: () => {
    throw new Error('the textbook has only one level');
  },
};

const open = (disk: SimulatedDisk) => Aries.open({ directory, disk, host, content: counters });

function write(transaction: AriesTransaction, page: number): Promise<void> {
  return transaction.operate((pages) => void pages.update(page, Buffer.of(1), Buffer.of(255)));
}

function pageValues(aries: Aries): Promise<number[]> {
  return aries.read((pages) => [1, 2, 3, 4, 5].map((page) => pages.read(page)[0]));
}

/** The log and what analysis makes of it, in the textbook's numbers and names. */
function study(disk: SimulatedDisk, step: number) {
  const reader = WalReader.open({ directory, disk });
  const log = [...reader.scan()].map(({ lsn, payload }) => ({ lsn, ...decodeRecord(payload) }));
  const tables = analyse(reader, readMaster({ directory, disk })?.analysisLsn ?? 0);
  reader.close();
  const ids = [...new Set(log.flatMap((r) => ('transaction' in r ? [r.transaction] : [])))];
  const at = (lsn: number) => (lsn === 0 ? 'null' : step * log.findIndex((r) => r.lsn === lsn));
  const name = (id: number) => `T${ids.indexOf(id) + 1}`;
  const describe = (record: AriesRecord): string => {
    if (!('transaction' in record)) return record.type;
    const [who, previous] = [name(record.transaction), `prev ${at(record.previous)}`];
    if (record.type === 'update') return `${previous}: ${who} writes P${record.page}`;
    if (record.type !== 'update-undone') return `${previous}: ${who} ${record.type}`;
    return `${previous} undo-next ${at(record.undoNext)}: CLR undo ${who} ${at(record.undone)}`;
  };
  return {
    log: log.map((record) => `${at(record.lsn)} ${describe(record)}`),
    transactions: [...tables.transactions.values()].map(
      ({ id, lastLsn, state }) => `${name(id)} ${at(lastLsn)} ${state}`,
    ),
    dirtyPages: [...tables.dirtyPages].map(([page, lsn]) => `P${page} ${at(lsn)}`),
    redoFrom: at(tables.redoLsn()),
  };
}

/** Kills the process as soon as a record of that type is in the log's file. */
async function crashAfter(type: string, disk: SimulatedDisk, work: () => Promise<unknown>) {
  let next: SimulatedDisk | undefined;
  await watchingLog(
    (record, lsn, wal) => {
      if (next || record.type !== type) return;
      wal.read(lsn);
      next = disk.afterKill();
    },
    () => work().catch(() => undefined),
  );
  return next!;
}

test('problem 3: the chains, and the rollback of T2', async () => {
  const disk = new SimulatedDisk(1);
  const aries = await open(disk);
  const [t1, t2, t3] = [aries.begin(), aries.begin(), aries.begin()];
  await write(t1, 2);
  await write(t1, 1);
  await write(t2, 5);
  await write(t3, 3);
  const committing = t3.commit();
  await write(t2, 5);
  await write(t2, 3);
  await t2.rollback();
  await committing;

  expect(study(disk, 10).log).toEqual([
    '0 prev null: T1 writes P2',
    '10 prev 0: T1 writes P1',
    '20 prev null: T2 writes P5',
    '30 prev null: T3 writes P3',
    '40 prev 30: T3 commit',
    '50 prev 20: T2 writes P5',
    '60 prev 50: T2 writes P3',
    '70 prev 60: T2 abort',
    '80 prev 70 undo-next 50: CLR undo T2 60',
    '90 prev 80 undo-next 20: CLR undo T2 50',
    '100 prev 90 undo-next null: CLR undo T2 20',
    '110 prev 100: T2 end',
  ]);
  expect(await pageValues(aries)).toEqual([1, 1, 1, 0, 0]);
});

test('problem 4: a checkpoint, a crash, and another crash during recovery', async () => {
  const disk = new SimulatedDisk(1);
  const aries = await open(disk);
  const [t1, t2, t3] = [aries.begin(), aries.begin(), aries.begin()];
  await write(t1, 1);
  await write(t2, 2);
  await aries.checkpoint();
  expect(study(disk, 1)).toMatchObject({
    transactions: ['T1 0 running', 'T2 1 running'],
    dirtyPages: ['P1 0', 'P2 1'],
  });

  await write(t3, 3);
  await write(t2, 4);
  await write(t3, 5);
  await t1.commit();
  const second = await crashAfter('commit', disk, () => t2.commit());
  const dirtyPages = ['P1 0', 'P2 1', 'P3 4', 'P4 5', 'P5 6'];
  expect(study(second, 1)).toEqual({
    log: [
      '0 prev null: T1 writes P1',
      '1 prev null: T2 writes P2',
      '2 transaction-table',
      '3 dirty-page-table',
      '4 prev null: T3 writes P3',
      '5 prev 1: T2 writes P4',
      '6 prev 4: T3 writes P5',
      '7 prev 0: T1 commit',
      '8 prev 7: T1 end',
      '9 prev 5: T2 commit',
    ],
    transactions: ['T2 9 committed', 'T3 6 running'],
    dirtyPages,
    redoFrom: 0,
  });

  const third = await crashAfter('update-undone', second, () => open(second));
  const found = study(third, 1);
  expect(found.log.slice(10)).toEqual([
    '10 prev 9: T2 end',
    '11 prev 6 undo-next 4: CLR undo T3 6',
  ]);
  expect(found).toMatchObject({ transactions: ['T3 11 running'], dirtyPages, redoFrom: 0 });

  const recovered = await open(third);
  expect(recovered.restart).toEqual({ redone: 6, skipped: 0, rebuiltPages: 0, rolledBack: 1 });
  expect(await pageValues(recovered)).toEqual([1, 1, 0, 1, 0]);
  await recovered.close();
  expect(study(third, 1).log.slice(12, 14)).toEqual([
    '12 prev 11 undo-next null: CLR undo T3 4',
    '13 prev 12: T3 end',
  ]);
});

test('redo passes over a change that its page LSN shows to be there', async () => {
  const disk = new SimulatedDisk(1);
  const aries = await Aries.open({ directory, disk, host, content: counters, poolPages: 1 });
  const stolen = aries.begin();
  for (const page of [1, 1, 2, 3]) await write(stolen, page);
  await pageValues(aries);
  await pageValues(aries);
  const recovered = await open(disk.afterKill());
  expect(recovered.restart).toMatchObject({ redone: 0, skipped: 4, rolledBack: 1 });
  expect(await pageValues(recovered)).toEqual([0, 0, 0, 0, 0]);
});
