/**
 * Plays a schedule through the real transaction manager and a scheduler, with no store. A move is a
 * transaction's number and an action: `1 R(x)`, `2 W(y)`, `1 scan(p)`, `2 prepare`, `2 validate`,
 * `3 commit`, `3 abort`. A transaction that waits makes its later moves once it can go on.
 */
import type { Txn } from '../../../engines/native/schedulers/txn.js';
import { TransactionManager } from '../../../engines/native/schedulers/transaction-manager.js';
import type { Scheduler } from '../../../engines/native/schedulers/scheduler.js';
import { systemClock } from '../../../host/clock.js';

const owner = 'owner';

export class Script {
  /** What happened, in order: each move once it is done, `2 waits for 1`, and `2 aborted`. */
  readonly events: string[] = [];
  readonly #manager: TransactionManager;
  readonly #txns = new Map<string, Txn>();
  readonly #lastMoves = new Map<string, Promise<void>>();

  /** Begins transactions 1 to `count`, so that 1 is the oldest. */
  constructor(scheduler: Scheduler, count: number) {
    const clockThatStandsStill = { ...systemClock, after: () => () => undefined };
    this.#manager = new TransactionManager(scheduler, clockThatStandsStill, 1);
    for (let number = 1; number <= count; number++) this.begin(String(number));
  }

  begin(id: string): void {
    const txn = this.#manager.begin({ owner, id }, () => {
      this.events.push(`${id} aborted`);
      queueMicrotask(() => this.#manager.end(txn, 'aborted'));
    });
    this.#txns.set(id, txn);
  }

  /** Takes moves with commas between them, and gives the events that they caused. */
  async play(moves: string): Promise<string> {
    const start = this.events.length;
    for (const move of moves.split(', ')) {
      const [id, action] = move.split(' ');
      const previous = this.#lastMoves.get(id) ?? Promise.resolve();
      const done = previous.then(() => this.#move(id, action));
      this.#lastMoves.set(id, done);
      // Nothing here does I/O, so by the next tick all that can happen has happened.
      await new Promise(setImmediate);
    }
    return this.events.slice(start).join(', ');
  }

  waits(): string[] {
    return this.#manager.lockWaits(owner).map(({ waiter, holder }) => `${waiter}>${holder}`);
  }

  async #move(id: string, action: string): Promise<void> {
    const txn = this.#txns.get(id)!;
    if (txn.abortCause !== undefined) return;
    const request = this.#request(txn, action);
    const waits = this.#manager.lockWaits(owner).filter(({ waiter }) => waiter === id);
    const holders = waits.map(({ holder }) => holder);
    const staying = holders.filter((holder) => !this.#txns.get(holder)!.abortCause);
    if (staying.length > 0) this.events.push(`${id} waits for ${staying.sort().join(' and ')}`);
    try {
      await request;
    } catch (error) {
      if (error !== txn.abortCause) throw error;
      return;
    }
    this.events.push(`${id} ${action}`);
    if (action === 'commit') this.#manager.end(txn, 'committed');
    if (action === 'abort') this.#manager.end(txn, 'aborted');
  }

  async #request(txn: Txn, action: string): Promise<void> {
    const [verb, text] = action.split(/[()]/);
    const nothing = (): Promise<void> => Promise.resolve();
    if (verb === 'R') await this.#manager.read(txn, { kind: 'key', text }, nothing);
    else if (verb === 'scan') await this.#manager.read(txn, { kind: 'prefix', text }, nothing);
    else if (verb === 'W') await this.#manager.write(txn, text);
    else if (verb === 'validate') this.#manager.validate(txn);
    else if (verb !== 'abort' && txn.state === 'open') await this.#manager.prepare(txn);
  }
}
