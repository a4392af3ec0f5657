/**
 * Serialization-graph testing. An edge says that one transaction comes before another, and a
 * request whose edges would close a cycle aborts its transaction.
 *
 *     a read      comes after the transactions that committed a write in its range
 *     a prepare   comes after all that have read a key that it writes, or committed a write of one
 *
 * Both first wait for any prepared writer, whose writes may yet be undone. Every new edge points at
 * the requesting transaction, and a prepared one makes no more requests. So a prepared transaction
 * is never the one to abort, and it gains no predecessors. Once it has none left, it can be on no
 * cycle, and is removed from the graph.
 */
import { nativeLimits } from '../../../values/limits.js';
import type { Outcome } from '../../engine.js';
import { AccessTable } from './access-table.js';
import { Txn, type Range } from './txn.js';
import { only } from './range-map.js';
import { noBlockers, type Blockers, type Scheduler } from './scheduler.js';

interface Node {
  readonly before: Set<Txn>;
  readonly after: Set<Txn>;
}

export class GraphScheduler implements Scheduler {
  readonly family = 'graph';
  readonly defersWrites = true;
  /** Of the unfinished transactions, and of the committed ones that are still in the graph. */
  readonly #accesses = new AccessTable();
  /** Oldest first. */
  readonly #nodes = new Map<Txn, Node>();
  readonly #committed = new Set<Txn>();
  readonly #capacity: number;

  constructor(capacity: number = nativeLimits.committedNodes) {
    this.#capacity = capacity;
  }

  /** How many committed transactions it holds. */
  get remembered(): number {
    return this.#committed.size;
  }

  begin(txn: Txn): void {
    this.#nodes.set(txn, { before: new Set(), after: new Set() });
  }

  /**
   * Its predecessors are prepared or gone, so it needs no node. Others still wait for its writes.
   */
  restore(txn: Txn): void {
    this.#accesses.addAll(txn);
  }

  read(txn: Txn, range: Range): Blockers {
    const blockers = this.#accesses.preparedWriters(txn, range);
    if (blockers.length > 0) return this.#waitFor(txn, blockers);
    this.#orderAfter(txn, this.#committedWriters(txn, range));
    if (txn.running) this.#accesses.addRead(txn, range);
    return noBlockers;
  }

  write(txn: Txn, key: string): Blockers {
    const blockers = this.#accesses.preparedWriters(txn, only(key));
    if (blockers.length > 0) return this.#waitFor(txn, blockers);
    this.#accesses.addWrite(txn, key);
    return noBlockers;
  }

  /** An open transaction has a successor only if another has prepared a write of what it read. */
  validate(txn: Txn): void {
    const node = this.#nodes.get(txn);
    if (node?.after.size !== 0)
      txn.abortForConflict('another transaction has overwritten what it read');
    else if (node.before.size > 0) this.#keepReadsOf(txn, [...node.before]);
  }

  prepare(txn: Txn): Blockers {
    const keys = [...txn.writtenKeys];
    const blockers = keys.flatMap((key) => this.#accesses.preparedWriters(txn, only(key)));
    if (blockers.length > 0) return this.#waitFor(txn, blockers);
    const earlier = keys.flatMap((key) => this.#earlierUsers(txn, key));
    this.#orderAfter(txn, earlier);
    if (txn.running && this.#nodes.get(txn)?.before.size === 0) this.#prune(txn);
    return noBlockers;
  }

  end(txn: Txn, outcome: Outcome): void {
    if (outcome === 'committed' && this.#nodes.has(txn)) {
      this.#keep(txn);
    } else {
      this.#accesses.removeAll(txn);
      this.#prune(txn);
    }
  }

  /**
   * Aborts at once if the writer's commit would close a cycle. Waiting would be useless, and could
   * deadlock: the writer may itself be waiting for this transaction in another database.
   */
  #waitFor(txn: Txn, writers: Blockers): Blockers {
    this.#refuseCycle(txn, writers);
    return writers;
  }

  #committedWriters(txn: Txn, range: Range): Txn[] {
    const writers = this.#accesses.otherWriters(txn, range);
    return writers.filter((writer) => this.#committed.has(writer));
  }

  #earlierUsers(txn: Txn, key: string): Txn[] {
    const readers = this.#accesses.otherReaders(txn, key);
    return [...readers, ...this.#committedWriters(txn, only(key))];
  }

  #orderAfter(txn: Txn, candidates: Txn[]): void {
    const earlier = candidates.filter((other) => this.#nodes.has(other) && !other.abortCause);
    if (earlier.length === 0) return;
    this.#refuseCycle(txn, earlier);
    if (!txn.running) return;
    for (const other of earlier) {
      this.#nodes.get(other)?.after.add(txn);
      this.#nodes.get(txn)?.before.add(other);
    }
  }

  #refuseCycle(txn: Txn, earlier: Blockers): void {
    const later = this.#reachableFrom(txn);
    if (!earlier.some((other) => later.has(other))) return;
    txn.abortForConflict('it would have closed a cycle of dependencies');
  }

  #reachableFrom(start: Txn): Set<Txn> {
    const reached = new Set([start]);
    for (const member of reached) {
      for (const next of this.#nodes.get(member)?.after ?? []) {
        if (!next.abortCause) reached.add(next);
      }
    }
    return reached;
  }

  /** Removes a node, and then every prepared or committed one that is left with no predecessor. */
  #prune(first: Txn): void {
    const leaving = [first];
    for (const txn of leaving) {
      const node = this.#nodes.get(txn);
      if (node === undefined) continue;
      this.#nodes.delete(txn);
      if (this.#committed.delete(txn)) this.#accesses.removeAll(txn);
      for (const earlier of node.before) this.#nodes.get(earlier)?.after.delete(txn);
      for (const later of node.after) {
        const before = this.#nodes.get(later)?.before;
        before?.delete(txn);
        if (before?.size === 0 && later.state !== 'open') leaving.push(later);
      }
    }
  }

  /**
   * Keeps a committed transaction in the graph. The next user of a key that it wrote comes after
   * it, and so after the key's earlier users too. Their entries for the key are therefore dropped,
   * which gives a hot key a chain of edges instead of one for every pair.
   */
  #keep(txn: Txn): void {
    for (const key of txn.writtenKeys) {
      for (const user of this.#earlierUsers(txn, key)) {
        if (this.#committed.has(user)) this.#accesses.removeKey(user, key);
      }
    }
    this.#committed.add(txn);
    if (this.#committed.size > this.#capacity) this.#abortOldestStaleReader();
  }

  /**
   * Adds a stand-in that has committed the same reads and no write, and so outlives the rollback.
   */
  #keepReadsOf(txn: Txn, earlier: Txn[]): void {
    const reader = new Txn(txn.timestamp, undefined, () => undefined);
    this.begin(reader);
    for (const range of txn.reads()) this.#accesses.addRead(reader, range);
    this.#orderAfter(reader, earlier);
    reader.state = 'ended';
    this.#keep(reader);
  }

  /** Only an open transaction whose read was overwritten keeps committed ones in the graph. */
  #abortOldestStaleReader(): void {
    for (const [txn, { after }] of this.#nodes) {
      if (txn.state !== 'open' || after.size === 0) continue;
      txn.abortForConflict('it stayed open for too long after what it read was overwritten');
      return;
    }
  }
}
