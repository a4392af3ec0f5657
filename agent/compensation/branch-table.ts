import { noLsn, type Lsn } from '../../logger/wal.js';
import type { Outcome } from '../../engines/engine.js';
import type { AgentRecord, CarriedRecord, IdentityRecord, VoteRecord } from './records.js';

export interface LoggedBranch {
  readonly id: string;
  readonly run: string;
  readonly undoes: string | undefined;
  readonly keepsMarker: true | undefined;
  /** Its newest undo record that has not been compensated. */
  undoNext: Lsn;
  interim: boolean;
  /** In its database. Undefined while only the marker knows. */
  outcome: Outcome | undefined;
}

/**
 * What the log says is live. Records are applied the same way when they are written and when they
 * are read after a restart, so the two cannot disagree.
 */
export class BranchTable {
  identity: IdentityRecord | undefined;
  stampCeiling = 0;
  readonly #branches = new Map<string, LoggedBranch>();
  readonly #byRun = new Map<string, Set<LoggedBranch>>();
  /** Interim, or with no outcome yet. These few are the ones that a restart has to look at. */
  readonly #unfinished = new Set<LoggedBranch>();

  get(id: string): LoggedBranch | undefined {
    return this.#branches.get(id);
  }

  /** Those that have committed, and wait only for their run's end. */
  committedOf(run: string): string[] {
    const branches = [...(this.#byRun.get(run) ?? [])];
    return branches.filter((branch) => !this.#unfinished.has(branch)).map(({ id }) => id);
  }

  runs(): IterableIterator<string> {
    return this.#byRun.keys();
  }

  branches(): LoggedBranch[] {
    return [...this.#branches.values()];
  }

  unfinished(): LoggedBranch[] {
    return [...this.#unfinished];
  }

  apply(record: AgentRecord): void {
    switch (record.type) {
      case 'identity':
        this.identity = record;
        return;
      case 'vote':
        this.#add(record);
        return;
      case 'carried':
        this.#applyCarried(record);
        return;
      case 'outcome':
        this.#applyOutcome(record.branch, record.outcome);
        return;
      case 'settled':
        this.#applySettled(record.branch);
        return;
      case 'ceiling':
        this.stampCeiling = record.stamp;
        return;
      case 'end':
        this.#applyEnd(record.branches);
        return;
      case 'undo':
      case 'compensation':
        // They take effect only through the record that closes their chain.
        return;
      case 'checkpoint':
        return;
    }
  }

  #add(record: VoteRecord | CarriedRecord): LoggedBranch {
    const { branch: id, run, undoes, interim, previous, keepsMarker } = record;
    const replaced = this.#branches.get(id);
    if (replaced !== undefined) this.#remove(replaced);
    const undoNext = undoes === undefined ? previous : noLsn;
    const branch = { id, run, undoes, keepsMarker, interim, undoNext, outcome: undefined };
    this.#branches.set(id, branch);
    this.#unfinished.add(branch);
    this.#byRun.set(run, (this.#byRun.get(run) ?? new Set<LoggedBranch>()).add(branch));
    return branch;
  }

  /** Updates a known branch. Adding it again would reorder the runs, and `nextRuns` would never finish. */
  #applyCarried(record: CarriedRecord): void {
    const branch = this.#branches.get(record.branch) ?? this.#add(record);
    branch.undoNext = record.previous;
    branch.interim = record.interim;
    branch.outcome = record.outcome;
    this.#finishIfDone(branch);
  }

  #applyOutcome(id: string, outcome: Outcome): void {
    const branch = this.#branches.get(id);
    if (branch === undefined) return;
    branch.outcome = outcome;
    // A compensation is one local transaction, so its whole chain takes effect or none of it.
    const undone = branch.undoes === undefined ? undefined : this.#branches.get(branch.undoes);
    if (undone !== undefined && outcome === 'committed') undone.undoNext = noLsn;
    this.#finishIfDone(branch);
  }

  #applySettled(id: string): void {
    const branch = this.#branches.get(id);
    if (branch === undefined) return;
    branch.interim = false;
    this.#finishIfDone(branch);
  }

  #applyEnd(ids: readonly string[]): void {
    for (const id of ids) {
      const branch = this.#branches.get(id);
      if (branch !== undefined && !this.#unfinished.has(branch)) this.#remove(branch);
    }
  }

  /** Of the finished branches, only those that could still be compensated are kept. */
  #finishIfDone(branch: LoggedBranch): void {
    if (branch.interim || branch.outcome === undefined) return;
    this.#unfinished.delete(branch);
    if (branch.outcome === 'aborted' || branch.undoes !== undefined) this.#remove(branch);
  }

  #remove(branch: LoggedBranch): void {
    this.#branches.delete(branch.id);
    this.#unfinished.delete(branch);
    const siblings = this.#byRun.get(branch.run);
    siblings?.delete(branch);
    if (siblings?.size === 0) this.#byRun.delete(branch.run);
  }
}
