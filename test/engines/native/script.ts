/**
 * Plays a schedule through the production referee and a scheduler, with no store. A move is a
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
  readonly #referee: TransactionManager;
  readonly #contenders = new Map<string, Txn>();
  readonly #lastMoves = new Map<string, Promise<void>>();

  /** Begins transactions 1 to `count`, so that 1 is the oldest. */
  constructor(scheduler: Scheduler, count: number) {
    const clockThatStandsStill = { ...systemClock, after: () => () => undefined };
    this.#referee = new TransactionManager(scheduler, clockThatStandsStill, 1);
    for (let number = 1; number <= count; number++) this.begin(String(number));
  }

  begin(id: string): void {
    const contender = this.#referee.begin({ owner, id }, () => {
      this.events.push(`${id} aborted`);
      queueMicrotask(() => this.#referee.end(contender, 'aborted'));
    });
    this.#contenders.set(id, contender);
  }

  /** Takes moves with commas between them, and gives the events that they caused. */
  async play(moves: string): Promise<string> {
    const start = this.events.length;
    for (const move of moves.split(', ')) {
      const [id, action] = move.split(' ');
      const previous = this.#lastMoves.get(id) ?? Promise.resolve();
      const done = previous.then(() => this.#move(id, action));
      this.#lastMoves.set(id, done);
      // Nothing here does I/O, so by the next turn all that can happen has happened.
      await new Promise(setImmediate);
    }
    return this.events.slice(start).join(', ');
  }

  waits(): string[] {
    return this.#referee.lockWaits(owner).map(({ waiter, holder }) => `${waiter}>${holder}`);
  }

  async #move(id: string, action: string): Promise<void> {
    const contender = this.#contenders.get(id)!;
    if (contender.loss !== undefined) return;
    const request = this.#request(contender, action);
    const waits = this.#referee.lockWaits(owner).filter(({ waiter }) => waiter === id);
    const holders = waits.map(({ holder }) => holder);
    const staying = holders.filter((holder) => !this.#contenders.get(holder)!.loss);
    if (staying.length > 0) this.events.push(`${id} waits for ${staying.sort().join(' and ')}`);
    try {
      await request;
    } catch (error) {
      if (error !== contender.loss) throw error;
      return;
    }
    this.events.push(`${id} ${action}`);
    if (action === 'commit') this.#referee.end(contender, 'committed');
    if (action === 'abort') this.#referee.end(contender, 'aborted');
  }

  async #request(contender: Txn, action: string): Promise<void> {
    const [verb, text] = action.split(/[()]/);
    const nothing = (): Promise<void> => Promise.resolve();
    if (verb === 'R') await this.#referee.read(contender, { kind: 'key', text }, nothing);
    else if (verb === 'scan')
      await this.#referee.read(contender, { kind: 'prefix', text }, nothing);
    else if (verb === 'W') await this.#referee.write(contender, text);
    else if (verb === 'validate') this.#referee.validate(contender);
    else if (verb !== 'abort' && contender.state === 'open') await this.#referee.prepare(contender);
  }
}
