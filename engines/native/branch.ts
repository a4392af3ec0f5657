/**
 * One branch of the native engine. Its claims are given up only once its commit is durable or its
 * writes are undone, so nobody ever reads what a crash or a rollback could take back.
 */
import { MongrelError, invariant } from '../../values/errors.js';
import type { BranchName, Outcome } from '../engine.js';
import { fencedOut } from '../shared/markers.js';
import type { BranchDriver } from '../shared/transaction.js';
import { markerItem, ticketItem } from './keyspace.js';
import { encodeNote } from './prepare-data.js';
import type { Prepared, PreparedBranches } from './prepared.js';
import type { Txn } from './schedulers/txn.js';
import { only } from './schedulers/range-map.js';
import type { TransactionManager } from './schedulers/transaction-manager.js';
import { Statements } from './statements.js';
import type { Storage } from './storage.js';
import type { StoreTransaction } from './store/types.js';

export interface BranchContext {
  readonly storage: Storage;
  readonly manager: TransactionManager;
  readonly prepared: PreparedBranches;
  /** The serial order is that of the timestamps. */
  readonly showsTimestamps: boolean;
}

export class NativeBranch implements BranchDriver {
  readonly keys: Statements;
  readonly timestamp: number | undefined;
  readonly #context: BranchContext;
  readonly #name: BranchName;
  readonly #marker: string;
  readonly #transaction: StoreTransaction;
  readonly #txn: Txn;
  #prepared: Prepared | undefined;
  #rollback: Promise<void> | undefined;

  constructor(context: BranchContext, name: BranchName) {
    this.#context = context;
    this.#name = name;
    this.#marker = markerItem(name);
    this.#transaction = context.storage.begin();
    // A victim may be idle, so it cannot be left to its agent to free its locks. If this rollback
    // fails the engine stops, and every later call says why.
    const onLoss = (): void => void this.rollback().catch(() => undefined);
    this.#txn = context.manager.begin(name, onLoss);
    this.keys = new Statements(context, this.#txn, this.#transaction);
    this.timestamp = context.showsTimestamps ? this.#txn.timestamp : undefined;
  }

  get connected(): boolean {
    return this.#context.storage.running;
  }

  execute(): Promise<never> {
    const hint = 'use db.get, db.put, db.delete and db.scan; db.engine names the engine';
    return Promise.reject(new MongrelError('failed', 'the native engine has no SQL', { hint }));
  }

  /**
   * A deferred write would order the takers by their prepares. Reading the ticket too orders them
   * by their takings, and holding it makes the next taker wait, where one of them would have lost.
   */
  async takeTicket(): Promise<void> {
    const { manager } = this.#context;
    await manager.write(this.#txn, ticketItem);
    if (!manager.defersWrites) return;
    await manager.hold(this.#txn, ticketItem);
    await manager.read(this.#txn, only(ticketItem), () => Promise.resolve());
  }

  async seesMarker(name: BranchName): Promise<boolean> {
    await this.#context.manager.hold(this.#txn, markerItem(name));
    return (await this.#context.storage.get(markerItem(name))) !== undefined;
  }

  /** Only a rollback follows, so to hold the marker is as good as to write it. */
  async writeMarker(): Promise<void> {
    await this.#holdMarker();
    this.#context.manager.validate(this.#txn);
  }

  async prepare(stamp: number): Promise<void> {
    const [name, txn, transaction] = [this.#name, this.#txn, this.#transaction];
    const note = encodeNote(name, stamp, txn);
    await this.#prepareWrites();
    await this.#context.storage.settle(() => transaction.prepare(note));
    this.#prepared = { name, stamp, txn, transaction };
    this.#context.prepared.add(this.#prepared);
  }

  async commitOnePhase(): Promise<void> {
    await this.#prepareWrites();
    await this.#context.storage.settle(() => this.#transaction.commit());
    this.#context.manager.end(this.#txn, 'committed');
  }

  commitPrepared(): Promise<void> {
    return this.#finishPrepared('committed');
  }

  rollbackPrepared(): Promise<void> {
    return this.#finishPrepared('aborted');
  }

  rollback(): Promise<void> {
    return (this.#rollback ??= this.#rollBack());
  }

  cancelWaits(cause: MongrelError): void {
    this.#txn.abort(cause);
  }

  /** Its waits have been cancelled, and a call to the store ends by itself. */
  interrupt(): Promise<void> {
    return Promise.resolve();
  }

  release(): void {
    // There is no connection to give up.
  }

  async #holdMarker(): Promise<void> {
    await this.#context.manager.hold(this.#txn, this.#marker);
    if ((await this.#context.storage.get(this.#marker)) !== undefined) throw fencedOut();
  }

  async #prepareWrites(): Promise<void> {
    await this.#holdMarker();
    await this.#context.manager.prepare(this.#txn);
    await this.keys.applyIntentions();
    await this.#context.storage.write(this.#transaction, this.#marker, 'committed');
  }

  async #rollBack(): Promise<void> {
    await this.keys.stop();
    await this.#context.storage.settle(() => this.#transaction.rollback());
    this.#context.manager.end(this.#txn, 'aborted');
  }

  async #finishPrepared(wanted: Outcome): Promise<void> {
    invariant(this.#prepared !== undefined, 'only a prepared branch is finished as one');
    const outcome = await this.#context.prepared.finish(this.#prepared, wanted);
    if (outcome !== wanted) throw new MongrelError('failed', `the branch is already ${outcome}`);
  }
}
