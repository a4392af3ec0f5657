/**
 * The store, in text and with an engine's error codes. To an agent, an engine that has stopped is
 * like a server that has gone: `unreachable`, which says nothing of how a commit under way ended.
 */
import type { OwnFiles } from '../../host/own-files.js';
import { MongrelError, asMongrelError, hasCode, inContext } from '../../values/errors.js';
import { nativeLimits } from '../../values/limits.js';
import { endOfPrefix, successorOf, toBytes, toText } from './keyspace.js';
import type { Store, StoreTransaction } from './store/types.js';

export type Item = [item: string, value: string];

export class Storage {
  readonly files: OwnFiles;
  readonly #store: Store;
  readonly #onStop: (cause: MongrelError) => void;
  #stopped: MongrelError | undefined;
  #announceFailure: (failure: MongrelError) => void = () => undefined;
  #closing: Promise<void> | undefined;

  constructor(store: Store, onStop: (cause: MongrelError) => void) {
    this.#store = store;
    this.#onStop = onStop;
    this.files = {
      stopped: new Promise((resolve) => (this.#announceFailure = resolve)),
      requireRunning: () => this.#checkFiles(),
      probeDisk: () => this.#probeDisk(),
    };
    // A checkpoint can fail while no call is under way.
    void store.files.stopped.then((failure) => this.#fail(failure));
  }

  get running(): boolean {
    return this.#stopped === undefined;
  }

  requireRunning(): void {
    if (this.#stopped !== undefined) throw this.#stopped;
  }

  begin(): StoreTransaction {
    this.requireRunning();
    return this.#store.begin();
  }

  async get(item: string): Promise<string | undefined> {
    const value = await this.#use(() => this.#store.get(toBytes(item)));
    return value === undefined ? undefined : toText(value);
  }

  /** The items with that prefix, in order and a batch at a time; if `below` is given, all up to there. */
  async *batches(prefix: string, below?: string): AsyncGenerator<Item[]> {
    const to = below === undefined ? endOfPrefix(prefix) : toBytes(below);
    let from = toBytes(prefix);
    while (true) {
      const pairs = await this.#use(() => this.#store.scan(from, to, nativeLimits.scanBatch));
      yield pairs.map(({ key, value }) => [toText(key), toText(value)]);
      const last = pairs[nativeLimits.scanBatch - 1];
      if (last === undefined) return;
      from = successorOf(last.key);
    }
  }

  /** No value deletes the item. */
  async write(transaction: StoreTransaction, item: string, value?: string): Promise<void> {
    const key = toBytes(item);
    if (value === undefined) await this.#use(() => transaction.delete(key));
    else await this.#use(() => transaction.put(key, toBytes(value)));
  }

  /**
   * For a prepare, a commit or a rollback. If one fails, for whatever reason, only recovery can tell
   * what became of the transaction's writes, and until then nobody may read them.
   */
  async settle(call: () => Promise<void>): Promise<void> {
    this.requireRunning();
    try {
      await call();
    } catch (error) {
      throw this.#fail(error);
    }
  }

  close(): Promise<void> {
    const failed = !this.running;
    this.#stop(new MongrelError('unreachable', 'the native engine is closed'));
    this.#closing ??= this.#store.close().catch((error: unknown) => {
      // A failure that stopped the engine has been reported to its callers already.
      if (!failed) throw stoppedBy(error);
    });
    return this.#closing;
  }

  async #use<T>(call: () => Promise<T>): Promise<T> {
    this.requireRunning();
    try {
      return await call();
    } catch (error) {
      if (hasCode(error, 'storage-failed')) throw this.#fail(error);
      throw this.#stopped ?? inContext('the native engine', error, 'failed');
    }
  }

  #checkFiles(): void {
    this.requireRunning();
    try {
      this.#store.files.requireRunning();
    } catch (error) {
      throw this.#fail(error);
    }
  }

  /** Room on the disk does not cure a damaged page, so that is left to a person. */
  async #probeDisk(): Promise<void> {
    const stopped = this.#stopped;
    if (stopped !== undefined && !hasCode(stopped.cause, 'storage-failed')) throw stopped;
    await this.#store.files.probeDisk();
  }

  #fail(error: unknown): MongrelError {
    if (this.#stopped !== undefined) return this.#stopped;
    const failure = this.#stop(stoppedBy(error));
    this.#announceFailure(failure);
    return failure;
  }

  #stop(cause: MongrelError): MongrelError {
    if (this.#stopped === undefined) {
      this.#stopped = cause;
      this.#onStop(cause);
    }
    return this.#stopped;
  }
}

function stoppedBy(cause: unknown): MongrelError {
  const error = asMongrelError(cause);
  const message = `the native engine has stopped: ${error.message}`;
  const hint =
    error.hint ?? 'see to the disk and start the agent again; it will recover from the log';
  return new MongrelError('unreachable', message, { hint, cause });
}
