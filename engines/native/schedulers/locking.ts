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
 * Under every policy a request may wait for a prepared or aborted holder, which never waits itself.
 */
import type { DeadlockPolicy } from '../url.js';
import { AccessTable } from './access-table.js';
import { covers, type Txn, type Range } from './txn.js';
import { only } from './range-map.js';
import { noBlockers, type Blockers, type Scheduler } from './scheduler.js';

interface Lock {
  readonly range: Range;
  /** Only ever on one key. */
  readonly exclusive: boolean;
}

interface Request extends Lock {
  /** Those whose conflicting requests are to be granted first. */
  readonly ahead: Set<Txn>;
}

export class LockingScheduler implements Scheduler {
  readonly family = 'locking';
  readonly defersWrites = false;
  readonly #policy: DeadlockPolicy;
  readonly #locks = new AccessTable();
  readonly #queue = new Map<Txn, Request>();

  constructor(policy: DeadlockPolicy) {
    this.#policy = policy;
  }

  begin(): void {
    // A transaction is unknown to this scheduler until it asks for its first lock.
  }

  /** Another scheduler may have prepared a reader and a writer of one key. Both get their locks. */
  restore(txn: Txn): void {
    this.#locks.addAll(txn);
  }

  read(txn: Txn, range: Range): Blockers {
    return this.#acquire(txn, { range, exclusive: false });
  }

  write(txn: Txn, key: string): Blockers {
    return this.#acquire(txn, { range: only(key), exclusive: true });
  }

  validate(): void {
    // Its locks have kept all that it read current.
  }

  prepare(): Blockers {
    return noBlockers;
  }

  end(txn: Txn): void {
    this.#queue.delete(txn);
    this.#locks.removeAll(txn);
  }

  blockersOf(waiter: Txn): Blockers {
    const request = this.#queue.get(waiter);
    if (request === undefined) return noBlockers;
    const ahead = [...request.ahead].filter((other) => other.state !== 'ended');
    return [...new Set([...this.#holdersAgainst(waiter, request), ...ahead])];
  }

  #acquire(txn: Txn, lock: Lock): Blockers {
    if (!this.#queue.has(txn)) this.#enqueue(txn, lock);
    const blockers = this.blockersOf(txn);
    if (blockers.length > 0) {
      this.#applyPolicy(txn, blockers);
      return blockers;
    }
    this.#queue.delete(txn);
    if (lock.exclusive) this.#locks.addWrite(txn, lock.range.text);
    else this.#locks.addRead(txn, lock.range);
    return noBlockers;
  }

  #holdersAgainst(requester: Txn, { range, exclusive }: Lock): Txn[] {
    const writers = this.#locks.otherWriters(requester, range);
    return exclusive ? [...writers, ...this.#locks.otherReaders(requester, range.text)] : writers;
  }

  /**
   * A request goes ahead of those that are already waiting for its transaction. Otherwise a lock
   * upgrade would queue behind a request that waits for its shared lock, and deadlock.
   */
  #enqueue(txn: Txn, lock: Lock): void {
    const ahead = new Set<Txn>();
    const conflicting = [...this.#queue].filter(([, request]) => conflict(lock, request));
    const dependents = conflicting.length > 0 ? this.#waitingFor(txn) : undefined;
    for (const [other, request] of conflicting) {
      const outranks = this.#policy === 'wound-wait' && txn.timestamp < other.timestamp;
      if (outranks || dependents?.has(other)) request.ahead.add(txn);
      else ahead.add(other);
    }
    this.#queue.set(txn, { ...lock, ahead });
  }

  #applyPolicy(txn: Txn, blockers: Blockers): void {
    const running = blockers.filter((blocker) => blocker.running);
    if (this.#policy === 'detect') {
      this.#breakCycles(txn);
    } else if (this.#policy === 'wound-wait') {
      const younger = running.filter((blocker) => blocker.timestamp > txn.timestamp);
      for (const victim of younger)
        victim.abortForConflict('an older transaction needed one of its locks');
    } else if (running.some((blocker) => blocker.timestamp < txn.timestamp)) {
      txn.abortForConflict('it would have had to wait for an older transaction');
    }
  }

  /** Every new cycle passes through the newest request, and there may be several. */
  #breakCycles(txn: Txn): void {
    while (txn.running) {
      const nextOnPath = this.#waitingFor(txn);
      let member = nextOnPath.get(txn);
      if (member === undefined) return;
      let youngest = txn;
      for (; member !== undefined && member !== txn; member = nextOnPath.get(member)) {
        if (member.timestamp > youngest.timestamp) youngest = member;
      }
      youngest.abortForConflict('it was the youngest transaction in a deadlock');
    }
  }

  /** All who wait for the target, however indirectly, each with the next on a shortest path to it. */
  #waitingFor(target: Txn): Map<Txn, Txn> {
    const nextOnPath = new Map<Txn, Txn>();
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

function holdsAgainst(holder: Txn, { range, exclusive }: Lock): boolean {
  if (range.kind === 'prefix') return [...holder.writtenKeys].some((key) => covers(range, key));
  if (holder.writtenKeys.has(range.text)) return true;
  if (!exclusive) return false;
  if (holder.readKeys.has(range.text)) return true;
  return [...holder.readPrefixes].some((prefix) => range.text.startsWith(prefix));
}
