import { MongrelError, invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { noLsn, type Lsn } from '../wal.js';
import { Chain, type Operation } from './chain.js';
import type { Core } from './core.js';
import type { TransactionEntry } from './records.js';
import type { Latch } from './latch.js';

type Phase = 'running' | 'prepared' | 'committed' | 'rolled-back';

/** Records are appended in a turn. The wait for the disk comes after it, so that many share one. */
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

  async prepare(note: Uint8Array): Promise<void> {
    if (note.length > limits.nativeNoteBytes) {
      const sizes = `${note.length} bytes is over the limit of ${limits.nativeNoteBytes}`;
      throw new MongrelError('bad-input', `a prepared transaction's note of ${sizes}`);
    }
    await this.#durably(() => {
      this.#expect('running');
      this.#chain.logPrepare(note);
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

  /** Takes a turn and, if `work` gives true, waits until the chain is durable. */
  async #durably(work: () => boolean | Promise<boolean>): Promise<boolean> {
    const { wal, halt } = this.#core;
    // The force begins within the turn, before a close can. Wrapped, or the turn would wait for it.
    const { forced } = await this.#latch.take(async () => ({
      forced: (await work()) ? halt.guardAsync(() => wal.force(this.#chain.lastLsn)) : undefined,
    }));
    await forced;
    return forced !== undefined;
  }

  /** A rollback that cannot finish halts the store, or others would read what it left. */
  #undo(savepoint: Lsn): Promise<void> {
    return this.#core.halt.guardAsync(async () => {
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
      this.#core.halt.stop(error);
    }
  }

  #expect(...phases: Phase[]): void {
    invariant(phases.includes(this.#phase), `a transaction that is ${this.#phase} cannot do that`);
  }
}
