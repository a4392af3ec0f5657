import { invariant } from '../../values/errors.js';
import type { BranchName, Outcome, PreparedBranch } from '../engine.js';
import { markerItem } from './keyspace.js';
import { decodeNote } from './prepare-data.js';
import type { Txn } from './schedulers/txn.js';
import type { TransactionManager } from './schedulers/transaction-manager.js';
import type { Storage } from './storage.js';
import type { RecoveredTransaction, StoreTransaction } from './store/types.js';

export interface Prepared {
  readonly name: BranchName;
  readonly stamp: number;
  readonly txn: Txn;
  readonly transaction: StoreTransaction;
  ending?: Promise<Outcome>;
}

/** The prepared branches, whether this process prepared them or an earlier one did. */
export class PreparedBranches {
  readonly #storage: Storage;
  readonly #manager: TransactionManager;
  /** By marker, which only one branch can hold. */
  readonly #branches = new Map<string, Prepared>();

  constructor(storage: Storage, manager: TransactionManager) {
    this.#storage = storage;
    this.#manager = manager;
  }

  restore({ prepareData: bytes, transaction }: RecoveredTransaction): void {
    const note = decodeNote(bytes);
    const txn = this.#manager.restore(note.name, note);
    const rivals = this.#manager.tryHold(txn, markerItem(note.name));
    invariant(rivals.length === 0, 'no two prepared branches have one name');
    this.add({ name: note.name, stamp: note.stamp, txn, transaction });
  }

  add(branch: Prepared): void {
    this.#branches.set(markerItem(branch.name), branch);
  }

  find(name: BranchName): Prepared | undefined {
    return this.#branches.get(markerItem(name));
  }

  list(owner: string): PreparedBranch[] {
    // A prepare that failed may have reached the disk, so a stopped engine's list may be short.
    this.#storage.requireRunning();
    const owned = [...this.#branches.values()].filter(({ name }) => name.owner === owner);
    return owned.map(({ name, stamp }) => ({ id: name.id, stamp }));
  }

  /** Gives the outcome that it has, which is that of the first call. */
  finish(branch: Prepared, outcome: Outcome): Promise<Outcome> {
    return (branch.ending ??= this.#end(branch, outcome));
  }

  async #end({ name, txn, transaction }: Prepared, outcome: Outcome): Promise<Outcome> {
    await this.#storage.settle(() =>
      outcome === 'committed' ? transaction.commit() : transaction.rollback(),
    );
    this.#branches.delete(markerItem(name));
    this.#manager.end(txn, outcome);
    return outcome;
  }
}
