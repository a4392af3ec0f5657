/** Seeded lives of a store: it is opened, compared with the model, used by several clients, closed. */
import type { Store, StoreTransaction } from '../../../engines/native/store/types.js';
import type { AriesRecord } from '../../../logger/aries/records.js';
import { hasCode } from '../../../values/errors.js';
import { nextTurn } from '../../logger/support.js';
import { seededRandom, type Random } from '../../support/random.js';
import type { SimulatedDisk } from '../../support/simulated-disk.js';
import { watchingLog } from './log-watch.js';
import type { Model, Pending } from './model.js';
import { bytes, check, open, shapeOf, text } from './support.js';

const sizes = { poolPages: 4, checkpointBytes: 40 * 1024 };
const clients = 3;

export interface Life {
  readonly seed: number;
  /** For each client. With none, the life is a recovery and a close. */
  readonly transactions: number;
}

/** Gives false if the disk failed or crashed. Anything else that goes wrong is thrown. */
export async function live(disk: SimulatedDisk, model: Model, life: Life): Promise<boolean> {
  const delays = seededRandom(life.seed + 1);
  disk.pause = async () => {
    while (delays.next() < 0.4) await nextTurn();
  };
  model.forgetLostRecords(disk);
  const see = (record: AriesRecord, lsn: number) => {
    if ('undone' in record) model.undone.push({ lsn, undone: record.undone });
  };
  try {
    await watchingLog(see, () => openAndUse(disk, model, life));
    return true;
  } catch (error) {
    if (hasCode(error, 'storage-failed')) return false;
    throw error;
  }
}

async function openAndUse(disk: SimulatedDisk, model: Model, life: Life): Promise<void> {
  const { store, aries } = await open(disk, sizes);
  try {
    const prepared = await model.compare(store);
    await shapeOf(aries);
    if (life.transactions > 0) await new Clients(store, model, prepared, life).run();
  } catch (error) {
    await store.close().catch(() => undefined);
    throw error;
  }
  await store.close();
}

class Clients {
  readonly random: Random;

  constructor(
    readonly store: Store,
    readonly model: Model,
    /** Prepared, and left for any client to decide later. */
    readonly waiting: [Pending, StoreTransaction][],
    readonly life: Life,
  ) {
    this.random = seededRandom(life.seed);
  }

  async run(): Promise<void> {
    const ends = await Promise.allSettled(Array.from({ length: clients }, () => this.client()));
    const errors = ends.flatMap((end) => (end.status === 'rejected' ? [end.reason] : []));
    if (errors.length === 0) return;
    const bug = errors.find((error) => !hasCode(error, 'storage-failed'));
    if (bug) throw bug;
    // After a failure even a read is refused, and with the same code.
    await this.store.get(bytes('k'));
    check(false, 'a store that has failed stays stopped');
  }

  async client(): Promise<void> {
    const { random, model, waiting } = this;
    for (let count = 0; count < this.life.transactions; count++) {
      const pending = model.begin();
      const transaction = this.store.begin();
      await this.work(pending, transaction);
      if (random.next() < 0.4) {
        pending.fates = ['absent', 'prepared'];
        pending.preparedAt = model.counter++;
        await transaction.prepare(bytes(pending.name));
        pending.fates = ['prepared'];
        waiting.push([pending, transaction]);
      } else {
        await this.decide(pending, transaction);
      }
      if (waiting.length > 0 && random.next() < 0.4) await this.decide(...waiting.shift()!);
    }
  }

  async work(pending: Pending, transaction: StoreTransaction): Promise<void> {
    const { random } = this;
    let saved = { at: transaction.savepoint(), writes: new Map(pending.writes) };
    for (let steps = 2 + random.below(4); steps > 0; steps--) {
      const choice = random.next();
      if (choice < 0.12) {
        saved = { at: transaction.savepoint(), writes: new Map(pending.writes) };
      } else if (choice < 0.2) {
        await transaction.rollBackTo(saved.at);
        pending.writes = new Map(saved.writes);
      } else {
        await this.change(pending, transaction);
      }
      if (random.next() < 0.3) await nextTurn();
    }
    pending.writes.set(pending.name, '');
    await transaction.put(bytes(pending.name), bytes(''));
  }

  /** Long keys make interior pages split after a few writes. */
  async change(pending: Pending, transaction: StoreTransaction): Promise<void> {
    const { random, model } = this;
    const key = `${'k'.repeat(900)}${random.below(30)}`;
    const others = [...model.pending.values()].filter((other) => other !== pending);
    if (others.some(({ writes }) => writes.has(key))) return;
    const before = pending.writes.has(key) ? pending.writes.get(key) : model.committed.get(key);
    const size = random.pick([0, 30, 300, 300, 300, 600, 4500]);
    const value = random.next() < 0.25 ? undefined : `${model.counter++},`.repeat(size / 3);
    pending.writes.set(key, value);

    const read = await this.store.get(bytes(key));
    check((read && text(read)) === before, 'a read gives the last write');
    if (value === undefined) await transaction.delete(bytes(key));
    else await transaction.put(bytes(key), bytes(value));
  }

  async decide(pending: Pending, transaction: StoreTransaction): Promise<void> {
    const fate = this.random.next() < 0.7 ? 'committed' : 'absent';
    pending.fates = [...pending.fates, fate];
    await (fate === 'committed' ? transaction.commit() : transaction.rollback());
    this.model.end(pending, fate);
  }
}
