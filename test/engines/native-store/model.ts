import type { Store, StoreTransaction } from '../../../engines/native/store/types.js';
import { WalReader } from '../../../logger/wal-reader.js';
import { hasCode } from '../../../values/errors.js';
import type { SimulatedDisk } from '../../support/simulated-disk.js';
import { check, contents, directory, sorted, text } from './support.js';

export type Writes = Map<string, string | undefined>;
export type Fate = 'absent' | 'prepared' | 'committed';

/** A transaction that has not been seen to end. It holds its keys. */
export interface Pending {
  readonly name: string;
  writes: Writes;
  /** What a crash now may make of it, given what was asked and what was acknowledged. */
  fates: Fate[];
  /** When its prepare was called. */
  preparedAt: number;
}

/** What the store has to hold, in plain maps. */
export class Model {
  committed = new Map<string, string>();
  pending = new Map<string, Pending>();
  /** Every CLR that has been appended and not lost, truncated ones too. */
  undone: { lsn: number; undone: number }[] = [];
  counter = 0;

  copy(): Model {
    const copy = new Model();
    copy.committed = new Map(this.committed);
    for (const [name, pending] of this.pending) {
      copy.pending.set(name, { ...pending, writes: new Map(pending.writes) });
    }
    copy.undone = [...this.undone];
    copy.counter = this.counter;
    return copy;
  }

  begin(): Pending {
    const name = `t${this.counter++}`;
    const pending: Pending = { name, writes: new Map(), fates: ['absent'], preparedAt: 0 };
    this.pending.set(name, pending);
    return pending;
  }

  end(pending: Pending, fate: 'absent' | 'committed'): void {
    if (fate === 'committed') apply(this.committed, pending.writes);
    this.pending.delete(pending.name);
  }

  /** Call it before a restart: the LSNs of lost records are used again. */
  forgetLostRecords(disk: SimulatedDisk): void {
    let reader: WalReader | undefined;
    try {
      reader = WalReader.open({ directory, disk });
    } catch (error) {
      if (!hasCode(error, 'not-found')) throw error;
    }
    this.undone = this.undone.filter(({ lsn }) => lsn < (reader?.nextLsn ?? 0));
    reader?.close();
  }

  /**
   * Checks a store that has just been opened, and gives its prepared transactions. A transaction
   * writes its name as a key before it prepares or commits, which tells the fate of one in doubt.
   */
  async compare(store: Store): Promise<[Pending, StoreTransaction][]> {
    const found = await contents(store);
    const keys = new Set(found.map(([key]) => key));
    const notes = store.recovered.map(({ prepareData }) => text(prepareData));
    for (const pending of this.pending.values()) {
      const unprepared = keys.has(pending.name) ? 'committed' : 'absent';
      const fate = notes.includes(pending.name) ? 'prepared' : unprepared;
      check(pending.fates.includes(fate), `${pending.name} may be ${fate}`);
      if (fate === 'prepared') pending.fates = ['prepared'];
      else this.end(pending, fate);
    }
    const prepared = [...this.pending.values()].sort((a, b) => a.preparedAt - b.preparedAt);
    check(notes.join() === prepared.map(({ name }) => name).join(), 'the prepared come in order');

    const expected = new Map(this.committed);
    for (const { writes } of prepared) apply(expected, writes);
    check(found.join('\n') === sorted(expected).join('\n'), 'the store holds what the model does');
    this.checkUndoneOnce();
    return prepared.map((pending, index) => [pending, store.recovered[index].transaction]);
  }

  checkUndoneOnce(): void {
    const distinct = new Set(this.undone.map(({ undone }) => undone));
    check(distinct.size === this.undone.length, 'nothing is undone twice');
  }
}

function apply(map: Map<string, string>, writes: Writes): void {
  for (const [key, value] of writes) {
    if (value === undefined) map.delete(key);
    else map.set(key, value);
  }
}
