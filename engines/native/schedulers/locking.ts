/**
 * Strict two-phase locking. A read takes a shared lock on a key or a prefix, a write takes an
 * exclusive lock on a key, and all are held to the end.
 *
 * A request waits for the holders that it conflicts with, and for the conflicting requests that came
 * before it, so a stream of readers cannot starve a writer. Deadlocks go by the policy:
 *
 *     detect      a request that closes a cycle of waits aborts the youngest on the cycle
 *     wait-die    a request that would wait for an older transaction aborts its own
 *     wound-wait  a request aborts the younger holders, and goes ahead of the younger waiters
 *
 * Anybody may wait for a holder that is sealed or has lost, since such a holder waits for nobody.
 */
import type { DeadlockPolicy } from '../url.js';
import { Claims } from './access-table.js';
import { covers, type Contender, type Range } from './txn.js';
import { only } from './range-map.js';
import { nobody, type Blockers, type Scheduler } from './scheduler.js';

interface Lock {
  readonly range: Range;
  /** Only ever on one key. */
  readonly exclusive: boolean;
}

interface Request extends Lock {
  /** Those whose conflicting requests are to be granted first. */
  readonly ahead: Set<Contender>;
}

export class LockingScheduler implements Scheduler {
  readonly family = 'locking';
  readonly defersWrites = false;
  readonly #policy: DeadlockPolicy;
  readonly #locks = new Claims();
  readonly #queue = new Map<Contender, Request>();

  constructor(policy: DeadlockPolicy) {
    this.#policy = policy;
  }

  begin(): void {
    // It matters from its first lock on.
  }

  /** Another scheduler may have prepared a reader and a writer of one key. Both get their locks. */
  restore(contender: Contender): void {
    this.#locks.addAll(contender);
  }

  read(contender: Contender, range: Range): Blockers {
    return this.#acquire(contender, { range, exclusive: false });
  }

  write(contender: Contender, key: string): Blockers {
    return this.#acquire(contender, { range: only(key), exclusive: true });
  }

  validate(): void {
    // Its locks have kept all that it read current.
  }

  seal(): Blockers {
    return nobody;
  }

  end(contender: Contender): void {
    this.#queue.delete(contender);
    this.#locks.removeAll(contender);
  }

  blockersOf(waiter: Contender): Blockers {
    const request = this.#queue.get(waiter);
    if (request === undefined) return nobody;
    const ahead = [...request.ahead].filter((other) => other.state !== 'ended');
    return [...new Set([...this.#holdersAgainst(waiter, request), ...ahead])];
  }

  #acquire(contender: Contender, lock: Lock): Blockers {
    if (!this.#queue.has(contender)) this.#enqueue(contender, lock);
    const blockers = this.blockersOf(contender);
    if (blockers.length > 0) {
      this.#applyPolicy(contender, blockers);
      return blockers;
    }
    this.#queue.delete(contender);
    if (lock.exclusive) this.#locks.addWrite(contender, lock.range.text);
    else this.#locks.addRead(contender, lock.range);
    return nobody;
  }

  #holdersAgainst(asker: Contender, { range, exclusive }: Lock): Contender[] {
    const writers = this.#locks.otherWriters(asker, range);
    return exclusive ? [...writers, ...this.#locks.otherReaders(asker, range.text)] : writers;
  }

  /**
   * A request goes ahead of those that are waiting for its transaction anyway. Behind them, an
   * upgrade would be in a deadlock that the queue itself had made.
   */
  #enqueue(contender: Contender, lock: Lock): void {
    const ahead = new Set<Contender>();
    const rivals = [...this.#queue].filter(([, request]) => conflict(lock, request));
    const dependents = rivals.length > 0 ? this.#waitingFor(contender) : undefined;
    for (const [rival, request] of rivals) {
      const outranks = this.#policy === 'wound-wait' && contender.timestamp < rival.timestamp;
      if (outranks || dependents?.has(rival)) request.ahead.add(contender);
      else ahead.add(rival);
    }
    this.#queue.set(contender, { ...lock, ahead });
  }

  #applyPolicy(contender: Contender, blockers: Blockers): void {
    const running = blockers.filter((blocker) => blocker.running);
    if (this.#policy === 'detect') {
      this.#breakCycles(contender);
    } else if (this.#policy === 'wound-wait') {
      const younger = running.filter((blocker) => blocker.timestamp > contender.timestamp);
      for (const victim of younger) victim.lose('an older transaction needed one of its locks');
    } else if (running.some((blocker) => blocker.timestamp < contender.timestamp)) {
      contender.lose('it would have had to wait for an older transaction');
    }
  }

  /** Every new cycle passes through the newest request, and there may be several. */
  #breakCycles(contender: Contender): void {
    while (contender.running) {
      const nextOnPath = this.#waitingFor(contender);
      let member = nextOnPath.get(contender);
      if (member === undefined) return;
      let youngest = contender;
      for (; member !== undefined && member !== contender; member = nextOnPath.get(member)) {
        if (member.timestamp > youngest.timestamp) youngest = member;
      }
      youngest.lose('it was the youngest transaction in a deadlock');
    }
  }

  /** All who wait for the target, however indirectly, each with the next on a shortest path to it. */
  #waitingFor(target: Contender): Map<Contender, Contender> {
    const nextOnPath = new Map<Contender, Contender>();
    const reached = [target];
    for (const blocker of reached) {
      for (const [waiter, request] of this.#queue) {
        if (waiter === blocker || !waiter.running || nextOnPath.has(waiter)) continue;
        if (!request.ahead.has(blocker) && !holdsAgainst(blocker, request)) continue;
        nextOnPath.set(waiter, blocker);
        reached.push(waiter);
      }
    }
    return nextOnPath;
  }
}

function conflict(one: Lock, other: Lock): boolean {
  if (one.exclusive) return covers(other.range, one.range.text);
  return other.exclusive && covers(one.range, other.range.text);
}

function holdsAgainst(holder: Contender, { range, exclusive }: Lock): boolean {
  if (range.kind === 'prefix') return [...holder.writtenKeys].some((key) => covers(range, key));
  if (holder.writtenKeys.has(range.text)) return true;
  if (!exclusive) return false;
  if (holder.readKeys.has(range.text)) return true;
  return [...holder.readPrefixes].some((prefix) => range.text.startsWith(prefix));
}
