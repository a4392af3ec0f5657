/**
 * One coordinator's use of the store, under an epoch of its own: group commit, and fencing.
 *
 * Each batch of writes begins by raising the count in the coordinator's own row, and fails if it
 * cannot. That one statement does three things. It renews the lease, since the others watch the
 * count. It fences out a coordinator that has been evicted. And it fences out a delayed batch whose
 * outcome was unknown, once a later batch has committed.
 */
import type { Cancel } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { MongrelError, invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { statement, TakenOver, type SqlValue, type StateDriver, type Statement } from './driver.js';

/** How a coordinator is known to the others. */
export interface Registration {
  readonly name: string;
  /**
   * The settings that all coordinators that drive runs must share. Empty for one that drives none.
   */
  readonly configFingerprint: string;
}

interface Write {
  readonly statements: readonly Statement[];
  readonly isDeferred: boolean;
  readonly resolve: (counts: number[]) => void;
  readonly reject: (error: unknown) => void;
}

const fence = `UPDATE coordinators SET batch = ? WHERE epoch = ? AND holder = epoch AND batch < ?`;

export class StateSession {
  readonly installation: string;
  /** 0 for one that only reads. */
  readonly epoch: number;
  readonly driver: StateDriver;
  onEvicted: () => void = () => undefined;
  readonly #host: Host;
  #queue: Write[] = [];
  #batches = 0;
  #isDue = false;
  #isCommitting = false;
  #hasFailed = false;
  #cancelDelay: Cancel | undefined;
  /** Why nothing more can be written. */
  #end: MongrelError | undefined;

  private constructor(driver: StateDriver, host: Host, installation: string, epoch: number) {
    this.driver = driver;
    this.#host = host;
    this.installation = installation;
    this.epoch = epoch;
  }

  /** Without a registration it may only read. */
  static async open(
    driver: StateDriver,
    host: Host,
    registration?: Registration,
  ): Promise<StateSession> {
    const epoch = registration === undefined ? 0 : await takeEpoch(driver, host, registration);
    const [row] = await driver.read<{ id: string }>('SELECT id FROM installation', []);
    invariant(row !== undefined, 'a store names its installation');
    return new StateSession(driver, host, row.id, epoch);
  }

  get hasDeferredWrites(): boolean {
    return this.#isCommitting || this.#queue.some(({ isDeferred }) => isDeferred);
  }

  rows<Row>(sql: string, ...values: SqlValue[]): Promise<Row[]> {
    return this.driver.read<Row>(sql, values);
  }

  async column<Value = string>(sql: string, ...values: SqlValue[]): Promise<Value[]> {
    const rows = await this.driver.read<Record<string, Value>>(sql, values);
    return rows.flatMap(Object.values<Value>);
  }

  /** The writes of one tick of the event loop share a transaction, and so one sync. */
  write(...statements: Statement[]): Promise<number[]> {
    return this.#enqueue(statements, false);
  }

  /**
   * Goes with the next batch, so it costs no sync of its own while there is other work. It stays at
   * the head of every batch until one commits, so no later write can be durable without it.
   */
  defer(...statements: Statement[]): Promise<number[]> {
    return this.#enqueue(statements, true);
  }

  /** A store that is full or read-only still answers reads, so only a write shows that it is back. */
  async probe(): Promise<void> {
    await (this.#hasFailed ? this.write() : this.rows('SELECT id FROM installation'));
  }

  async close(): Promise<void> {
    if (this.#queue.length > 0 || this.#isCommitting) await this.write().catch(() => undefined);
    this.#stop(new MongrelError('unreachable', 'the coordinator has stopped'));
    await this.driver.close();
  }

  #enqueue(statements: readonly Statement[], isDeferred: boolean): Promise<number[]> {
    return new Promise((resolve, reject) => {
      invariant(this.epoch !== 0, 'only a coordinator with an epoch writes');
      if (this.#end !== undefined) throw this.#end;
      this.#queue.push({ statements, isDeferred, resolve, reject });
      if (isDeferred) this.#commitAfter(limits.deferredWriteMs);
      else this.#commitSoon();
    });
  }

  #commitAfter(delayMs: number): void {
    this.#cancelDelay ??= this.#host.clock.after(delayMs, () => {
      this.#cancelDelay = undefined;
      this.#commitSoon();
    });
  }

  #commitSoon(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    if (!this.#isCommitting) this.#host.clock.endOfTick(() => void this.#commit());
  }

  async #commit(): Promise<void> {
    const batch = this.#queue;
    this.#queue = [];
    this.#isDue = false;
    this.#cancelDelay?.();
    this.#cancelDelay = undefined;
    if (batch.length === 0) return;
    this.#isCommitting = true;
    const number = ++this.#batches;
    const statements = [{ ...statement(fence, number, this.epoch, number), required: true }];
    try {
      const all = [...statements, ...batch.flatMap((write) => write.statements)];
      const counts = await this.driver.transact(all);
      this.#hasFailed = false;
      let next = statements.length;
      for (const write of batch)
        write.resolve(counts.slice(next, (next += write.statements.length)));
    } catch (error) {
      this.#fail(batch, error);
    }
    this.#isCommitting = false;
    this.#commitIfDue();
  }

  #commitIfDue(): void {
    if (this.#isDue) this.#host.clock.endOfTick(() => void this.#commit());
  }

  #fail(batch: readonly Write[], error: unknown): void {
    this.#hasFailed = true;
    for (const write of batch) if (!write.isDeferred) write.reject(error);
    this.#queue = [...batch.filter(({ isDeferred }) => isDeferred), ...this.#queue];
    if (this.#end !== undefined) {
      this.#stop(this.#end);
    } else if (error instanceof TakenOver) {
      this.#stop(error);
      this.onEvicted();
    } else if (this.#queue.length > 0) {
      this.#commitAfter(limits.stateWriteRetryMs);
    }
  }

  #stop(cause: MongrelError): void {
    this.#end ??= cause;
    this.#cancelDelay?.();
    for (const { reject } of this.#queue.splice(0)) reject(cause);
  }
}

/**
 * The epoch keeps up with the clock's seconds. A store restored from a backup would otherwise give
 * out epochs again, and with them the ids of attempts whose markers are still in the databases.
 */
async function takeEpoch(
  driver: StateDriver,
  host: Host,
  registration: Registration,
): Promise<number> {
  const seconds = Math.floor(host.clock.now() / 1000);
  const instance = host.uniqueId();
  const advance = 'UPDATE installation SET epoch = CASE WHEN epoch < ? THEN ? ELSE epoch + 1 END';
  const register = 'INSERT INTO coordinators SELECT epoch, epoch, 0, ?, ?, ? FROM installation';
  await driver.transact([
    statement(advance, seconds, seconds),
    ...(driver.isShared ? [] : [statement('DELETE FROM coordinators')]),
    statement(register, instance, registration.name, registration.configFingerprint),
  ]);
  const find = 'SELECT epoch FROM coordinators WHERE instance = ?';
  const [row] = await driver.read<{ epoch: number }>(find, [instance]);
  if (row === undefined) throw new TakenOver();
  return row.epoch;
}
