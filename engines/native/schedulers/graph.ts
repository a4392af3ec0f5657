/**
 * Serialization-graph testing. An edge says that one transaction comes before another, and a request
 * whose edges would close a cycle aborts its transaction.
 *
 *     a read    comes after those who committed a write in its range
 *     a seal    comes after all who have read a key that it writes, or committed a write of one
 *
 * Both first wait for a sealed writer, whose writes may yet be undone. Every new edge points at the
 * transaction that asks, and a sealed one asks for nothing. So it is never the one to abort. And
 * once nothing comes before it, nothing ever will: it can be on no cycle, and leaves the graph.
 */
import { nativeLimits } from '../../../values/limits.js';
import type { Outcome } from '../../engine.js';
import { Claims } from './access-table.js';
import { Contender, type Range } from './txn.js';
import { only } from './range-map.js';
import { nobody, type Blockers, type Scheduler } from './scheduler.js';

interface Node {
  readonly before: Set<Contender>;
  readonly after: Set<Contender>;
}

export class GraphScheduler implements Scheduler {
  readonly family = 'graph';
  readonly defersWrites = true;
  /** Of the unfinished transactions, and of the committed ones that are still in the graph. */
  readonly #claims = new Claims();
  /** Oldest first. */
  readonly #nodes = new Map<Contender, Node>();
  readonly #committed = new Set<Contender>();
  readonly #capacity: number;

  constructor(capacity: number = nativeLimits.committedNodes) {
    this.#capacity = capacity;
  }

  /** How many committed transactions it holds. */
  get remembered(): number {
    return this.#committed.size;
  }

  begin(contender: Contender): void {
    this.#nodes.set(contender, { before: new Set(), after: new Set() });
  }

  /** Whatever came before it is sealed or gone, so it needs no node. Others still wait for it. */
  restore(contender: Contender): void {
    this.#claims.addAll(contender);
  }

  read(contender: Contender, range: Range): Blockers {
    const blockers = this.#claims.sealedWriters(contender, range);
    if (blockers.length > 0) return this.#waitFor(contender, blockers);
    this.#placeAfter(contender, this.#committedWriters(contender, range));
    if (contender.running) this.#claims.addRead(contender, range);
    return nobody;
  }

  write(contender: Contender, key: string): Blockers {
    const blockers = this.#claims.sealedWriters(contender, only(key));
    if (blockers.length > 0) return this.#waitFor(contender, blockers);
    this.#claims.addWrite(contender, key);
    return nobody;
  }

  /** An edge leaves an open transaction only for one that has sealed a write over its read. */
  validate(contender: Contender): void {
    const node = this.#nodes.get(contender);
    if (node?.after.size !== 0) contender.lose('another transaction has overwritten what it read');
    else if (node.before.size > 0) this.#keepReadsOf(contender, [...node.before]);
  }

  seal(contender: Contender): Blockers {
    const keys = [...contender.writtenKeys];
    const blockers = keys.flatMap((key) => this.#claims.sealedWriters(contender, only(key)));
    if (blockers.length > 0) return this.#waitFor(contender, blockers);
    const earlier = keys.flatMap((key) => this.#earlierUsers(contender, key));
    this.#placeAfter(contender, earlier);
    if (contender.running && this.#nodes.get(contender)?.before.size === 0) this.#prune(contender);
    return nobody;
  }

  end(contender: Contender, outcome: Outcome): void {
    if (outcome === 'committed' && this.#nodes.has(contender)) {
      this.#keep(contender);
    } else {
      this.#claims.removeAll(contender);
      this.#prune(contender);
    }
  }

  /**
   * No use waiting for a writer whose commit would close a cycle. The writer may itself be waiting,
   * in another database, for this transaction to give way.
   */
  #waitFor(contender: Contender, writers: Blockers): Blockers {
    this.#refuseCycle(contender, writers);
    return writers;
  }

  #committedWriters(contender: Contender, range: Range): Contender[] {
    const writers = this.#claims.otherWriters(contender, range);
    return writers.filter((writer) => this.#committed.has(writer));
  }

  #earlierUsers(contender: Contender, key: string): Contender[] {
    const readers = this.#claims.otherReaders(contender, key);
    return [...readers, ...this.#committedWriters(contender, only(key))];
  }

  #placeAfter(contender: Contender, candidates: Contender[]): void {
    const earlier = candidates.filter((other) => this.#nodes.has(other) && !other.loss);
    if (earlier.length === 0) return;
    this.#refuseCycle(contender, earlier);
    if (!contender.running) return;
    for (const other of earlier) {
      this.#nodes.get(other)?.after.add(contender);
      this.#nodes.get(contender)?.before.add(other);
    }
  }

  #refuseCycle(contender: Contender, earlier: Blockers): void {
    const later = this.#reachableFrom(contender);
    if (!earlier.some((other) => later.has(other))) return;
    contender.lose('it would have closed a cycle of dependencies');
  }

  #reachableFrom(start: Contender): Set<Contender> {
    const reached = new Set([start]);
    for (const member of reached) {
      for (const next of this.#nodes.get(member)?.after ?? []) {
        if (!next.loss) reached.add(next);
      }
    }
    return reached;
  }

  /** Takes a node out, and then every sealed or committed one that nothing comes before any more. */
  #prune(first: Contender): void {
    const leaving = [first];
    for (const contender of leaving) {
      const node = this.#nodes.get(contender);
      if (node === undefined) continue;
      this.#nodes.delete(contender);
      if (this.#committed.delete(contender)) this.#claims.removeAll(contender);
      for (const earlier of node.before) this.#nodes.get(earlier)?.after.delete(contender);
      for (const later of node.after) {
        const before = this.#nodes.get(later)?.before;
        before?.delete(contender);
        if (before?.size === 0 && later.state !== 'open') leaving.push(later);
      }
    }
  }

  /**
   * The next user of a key that this one wrote comes after it, and so after the earlier users too.
   * Dropping their claims gives a hot key a chain of edges, not one for every pair.
   */
  #keep(contender: Contender): void {
    for (const key of contender.writtenKeys) {
      for (const user of this.#earlierUsers(contender, key)) {
        if (this.#committed.has(user)) this.#claims.removeKey(user, key);
      }
    }
    this.#committed.add(contender);
    if (this.#committed.size > this.#capacity) this.#abortOldestStaleReader();
  }

  /** Enters a committed transaction that read the same, and wrote nothing. */
  #keepReadsOf(contender: Contender, earlier: Contender[]): void {
    const reader = new Contender(contender.timestamp, undefined, () => undefined);
    this.begin(reader);
    for (const range of contender.reads()) this.#claims.addRead(reader, range);
    this.#placeAfter(reader, earlier);
    reader.state = 'ended';
    this.#keep(reader);
  }

  /** Only an open transaction whose read was overwritten keeps committed ones in the graph. */
  #abortOldestStaleReader(): void {
    for (const [contender, { after }] of this.#nodes) {
      if (contender.state !== 'open' || after.size === 0) continue;
      contender.lose('it stayed open for too long after what it read was overwritten');
      return;
    }
  }
}
