/** Who appended each value, and which transactions are known to have committed. */
import { invariant } from '../../../values/errors.js';
import type { Append, History, Outcome, Read, Transaction } from './history.js';

/** A transaction in the dependency graph. */
export interface Node {
  readonly index: number;
  readonly transaction: Transaction;
  /** Still `unknown` only if nothing proves that it committed. */
  outcome: Outcome;
}

export interface Write {
  readonly writer: Node;
  readonly append: Append;
  /** The writer's next append to the same list. */
  next?: Write;
}

export class Writes {
  readonly nodes: readonly Node[];
  readonly #byValue = new Map<number, Write>();

  constructor(history: History) {
    this.nodes = history.transactions.map((transaction, index) => ({
      index,
      transaction,
      outcome: transaction.outcome,
    }));
    for (const node of this.nodes) this.#index(node);
    this.#inferCommits(history);
  }

  /** Undefined unless someone appended that value to that very list. */
  find(key: string, value: number): Write | undefined {
    const write = this.#byValue.get(value);
    return write?.append.key === key ? write : undefined;
  }

  all(): Iterable<Write> {
    return this.#byValue.values();
  }

  /** An engine owes nothing to a transaction that it aborts, so only these reads count. */
  *committedReads(): Generator<[reader: Node, read: Read]> {
    for (const node of this.nodes) {
      if (node.outcome !== 'committed') continue;
      for (const read of readsOf(node)) yield [node, read];
    }
  }

  #index(writer: Node): void {
    const latest = new Map<string, Write>();
    for (const append of writer.transaction.operations) {
      if (append.kind !== 'append') continue;
      const { key, value } = append;
      invariant(value > 0 && !this.#byValue.has(value), 'appended values are positive and unique');
      const write = { writer, append };
      const previous = latest.get(key);
      if (previous !== undefined) previous.next = write;
      latest.set(key, write);
      this.#byValue.set(value, write);
    }
  }

  /**
   * A transaction whose outcome was never heard has committed if a committed one saw its append,
   * and then its own reads are evidence too. An early append proves nothing: it may yet be undone.
   */
  #inferCommits({ finalLists }: History): void {
    const evidence: Omit<Read, 'kind'>[] = Array.from(this.committedReads(), ([, read]) => read);
    for (const [key, values] of Object.entries(finalLists)) evidence.push({ key, values });
    for (const { key, values } of evidence) {
      for (const value of values) {
        const write = this.find(key, value);
        if (write?.writer.outcome !== 'unknown' || write.append.early === true) continue;
        write.writer.outcome = 'committed';
        for (const read of readsOf(write.writer)) evidence.push(read);
      }
    }
  }
}

function readsOf({ transaction }: Node): Read[] {
  return transaction.operations.filter((operation) => operation.kind === 'read');
}
