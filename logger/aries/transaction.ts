import { MongrelError, invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { noLsn, type Lsn } from '../wal.js';
import { Chain, type Operation } from './chain.js';
import type { Core } from './core.js';
import type { TransactionEntry } from './records.js';
import type { Latch } from './latch.js';

type Phase = 'running' | 'prepared' | 'committed' | 'rolled-back';

/**
 * A transaction on the pages. It appends its records while it holds the latch, and waits for the
 * disk after releasing it, so that many transactions share one sync.
 */
export class AriesTransaction {
  readonly #core: Core;
  readonly #latch: Latch;
  readonly #chain: Chain;
  #phase: Phase;

  /** A new one, or one that a restart found prepared. */
  constructor(core: Core, latch: Latch, prepared?: TransactionEntry) {
    this.#core = core;
    this.#latch = latch;
    this.#chain = new Chain(core, prepared);
    this.#phase = prepared ? 'prepared' : 'running';
  }

  operate(operation: Operation): Promise<void> {
    return this.#latch.take(() => {
      this.#expect('running');
      this.#chain.operate(operation);
    });
  }

  savepoint(): Lsn {
    return this.#chain.lastLsn;
  }

  rollBackTo(savepoint: Lsn): Promise<void> {
    return this.#latch.take(() => {
      this.#expect('running');
      if (!Number.isInteger(savepoint) || savepoint < noLsn || savepoint > this.savepoint()) {
        throw new MongrelError('bad-input', `${savepoint} is no savepoint of this transaction`);
      }
      return this.#undo(savepoint);
    });
  }

  async prepare(prepareData: Uint8Array): Promise<void> {
    if (prepareData.length > limits.nativePrepareBytes) {
      const sizes = `${prepareData.length} bytes is over the limit of ${limits.nativePrepareBytes}`;
      throw new MongrelError('bad-input', `prepare data of ${sizes}`);
    }
    await this.#durably(() => {
      this.#expect('running');
      this.#chain.logPrepare(prepareData);
      this.#phase = 'prepared';
      return true;
    });
  }

  async commit(): Promise<void> {
    const logged = await this.#durably(() => {
      this.#expect('running', 'prepared');
      this.#phase = 'committed';
      if (this.#chain.lastLsn === noLsn) return false;
      this.#chain.log('commit');
      return true;
    });
    if (logged) this.#endCommitted();
  }

  /** Only a prepared one waits for the disk: a restart would roll any other back by itself. */
  async rollback(): Promise<void> {
    await this.#durably(async () => {
      if (this.#phase === 'rolled-back') return false;
      this.#expect('running', 'prepared');
      const wasPrepared = this.#phase === 'prepared';
      this.#phase = 'rolled-back';
      if (this.#chain.lastLsn === noLsn) return false;
      this.#chain.log('abort');
      await this.#undo(noLsn);
      this.#chain.log('end');
      return wasPrepared;
    });
  }

  /** Runs `work` under the latch and, if it gives true, waits until the chain is durable. */
  async #durably(work: () => boolean | Promise<boolean>): Promise<boolean> {
    const { wal, failStop } = this.#core;
    // The force begins under the latch, before a close can. Its promise is wrapped in an object, or
    // the latch would be held until it resolved.
    const { forced } = await this.#latch.take(async () => ({
      forced: (await work())
        ? failStop.guardAsync(() => wal.force(this.#chain.lastLsn))
        : undefined,
    }));
    await forced;
    return forced !== undefined;
  }

  /** A rollback that cannot finish stops the store, or others would read what it left. */
  #undo(savepoint: Lsn): Promise<void> {
    return this.#core.failStop.guardAsync(async () => {
      for (const step of this.#chain.undoable(savepoint)) {
        this.#chain.undo(step);
        await this.#latch.makeRoom();
      }
    });
  }

  /** The commit is durable whatever happens here. A restart writes an end record that is missing. */
  #endCommitted(): void {
    try {
      this.#chain.log('end');
    } catch (error) {
      this.#core.failStop.stop(error);
    }
  }

  #expect(...phases: Phase[]): void {
    invariant(phases.includes(this.#phase), `a transaction that is ${this.#phase} cannot do that`);
  }
}
