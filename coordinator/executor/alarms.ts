/** Wakes parked runs: when their time comes, and when a query that they wait on changes. */
import type { Cancel } from '../../host/clock.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Context } from '../runs/context.js';
import { timerDelayMs } from '../runs/waiting.js';
import type { Parking } from '../state/store.js';

export class Alarms {
  readonly #context: Context;
  /** Resolves when the run has left memory again, or has used up its time in a wake slot. */
  readonly #wake: (id: string) => Promise<void>;
  readonly #due = new Set<string>();
  #workers = 0;
  #timer: { readonly atMs: number; readonly cancel: Cancel } | undefined;
  #isRunning = false;
  #isStopped = false;

  constructor(context: Context, wake: (id: string) => Promise<void>) {
    this.#context = context;
    this.#wake = wake;
  }

  get isRunning(): boolean {
    return this.#isRunning;
  }

  /** Whether some runs are yet to be woken. */
  get busy(): boolean {
    return this.#workers > 0;
  }

  /** Call again after taking over another coordinator's runs, or being handed some. */
  async start(): Promise<void> {
    const { queries, store } = this.#context;
    if (this.#isStopped) return;
    this.#isRunning = true;
    queries.onChange = (query, digest) => this.#wakeThose(() => store.runsUnawareOf(query, digest));
    await queries.resume();
    this.#fire();
  }

  stop(): void {
    this.#isRunning = false;
    this.#isStopped = true;
    this.#timer?.cancel();
    this.#due.clear();
  }

  /**
   * Call once the parking is stored. If a query changed before that, the store did not yet list
   * this run as a subscriber, so it is woken here.
   */
  noteParked(id: string, { wakeAtMs, subscriptions }: Parking): void {
    if (wakeAtMs !== null) this.#setTimer(wakeAtMs);
    if (subscriptions.some((each) => this.#context.queries.isOutdated(each))) this.#enqueue([id]);
  }

  #fire(): void {
    const { store, host } = this.#context;
    const nowMs = host.clock.now();
    this.#timer?.cancel();
    this.#timer = undefined;
    // The store is read at least this often, in case the clock is corrected.
    this.#setTimer(nowMs + limits.longestTimerMs);
    this.#wakeThose(async () => {
      this.#setTimer((await store.nextWakeMs(nowMs)) ?? Infinity);
      return store.dueRuns(nowMs);
    });
  }

  #setTimer(atMs: number): void {
    if (!this.#isRunning || atMs >= (this.#timer?.atMs ?? Infinity)) return;
    const { clock } = this.#context.host;
    this.#timer?.cancel();

    this.#timer = { atMs, cancel: clock.after(timerDelayMs(clock, atMs), () => this.#fire()) };
  }

  /** Retried until the store answers, since nothing else would wake those runs. */
  #wakeThose(find: () => Promise<string[]>): void {
    if (!this.#isRunning) return;
    find().then(
      (ids) => this.#enqueue(ids),
      (error: unknown) => {
        const { log, clock } = this.#context.host;
        log.error({ cause: messageOf(error) }, 'cannot wake the runs that are due');
        if (this.#isRunning) clock.after(limits.wakeRetryMs, () => this.#wakeThose(find));
      },
    );
  }

  #enqueue(ids: readonly string[]): void {
    if (!this.#isRunning) return;
    for (const id of ids) this.#due.add(id);
    while (this.#due.size > 0 && this.#workers < limits.wakeWidth) void this.#work();
  }

  async #work(): Promise<void> {
    this.#workers += 1;
    for (const id of this.#due) {
      this.#due.delete(id);
      await this.#wake(id).catch(() =>
        this.#context.host.clock.after(limits.wakeRetryMs, () => this.#enqueue([id])),
      );
    }
    this.#workers -= 1;
  }
}
