/**
 * What the databases have really done, seen from below the agents, and the rules that must hold at
 * every commit. Each writing step leaves an effect under a key of its own, so a step that lands
 * twice, or is undone twice, cannot hide.
 */
import type { History, Operation, Transaction } from '../../admin/verify/checker/history.js';
import type { BranchRole } from '../../proto/services.js';
import type { Contents } from './inspect.js';
import type { Simulation } from './simulation.js';

export const effectPrefix = 'effect/';
export const listPrefix = 'list/';
export const outsideOwner = 'outside-sessions';

export interface Effect {
  readonly run: string;
  /** Names the call within its run. */
  readonly label: string;
  /** The key of the effect that this one undoes. */
  readonly undoes?: string;
}

/** One local transaction. */
export interface Branch {
  readonly database: string;
  readonly id: string;
  readonly owner: string;
  /** `unsure` lasts from a prepare, a commit or a rollback until its answer, or the next restart. */
  state: 'open' | 'unsure' | 'prepared' | 'committed' | 'aborted';
  hasSteps: boolean;
  /** Somebody outside has rolled it back, after it was prepared. */
  isLost?: boolean;
  readonly writes: Map<string, unknown>;
  readonly listOperations: Operation[];
}

export class Witness {
  /** By `run label`, in the order of their commits. */
  readonly landed: string[] = [];
  readonly #simulation: Simulation;
  readonly #attempts = new Map<string, Branch[]>();
  readonly #unfinished = new Set<Branch>();
  /** By attempt, and then by database. */
  readonly #roles = new Map<string, Map<string, BranchRole>>();
  /** By attempt. */
  readonly #runs = new Map<string, string>();
  /** As `database id`. */
  readonly #calledAborted = new Set<string>();
  readonly #data = new Map<string, Map<string, unknown>>();
  /** By run, and then by key: the effects that have committed and are not undone. */
  readonly #standing = new Map<string, Map<string, Effect>>();

  constructor(simulation: Simulation, databases: readonly string[]) {
    this.#simulation = simulation;
    for (const database of databases) this.#data.set(database, new Map());
  }

  begin(database: string, { owner, id }: { owner: string; id: string }): Branch {
    const branch: Branch = {
      database,
      owner,
      id,
      state: 'open',
      hasSteps: false,
      writes: new Map(),
      listOperations: [],
    };
    // Tries at a local undo may share an id, but each is a transaction by itself.
    const siblings = isLocalUndo(id) ? [] : (this.#attempts.get(id) ?? []);
    this.#attempts.set(id, [...siblings, branch]);
    this.#unfinished.add(branch);
    return branch;
  }

  noteRole(database: string, attempt: string, role: BranchRole): void {
    this.#roles.set(attempt, (this.#roles.get(attempt) ?? new Map()).set(database, role));
  }

  noteRun(attempt: string, run: string): void {
    this.#runs.set(attempt, run);
  }

  runOf(attempt: string): string | undefined {
    return this.#runs.get(attempt);
  }

  /** A fence or an agent has answered that this branch did not commit. */
  noteCalledAborted(database: string, id: string): void {
    this.#calledAborted.add(`${database} ${id}`);
  }

  unfinishedAt(database: string): Branch[] {
    return [...this.#unfinished].filter((branch) => branch.database === database);
  }

  /** The labels of the run's effects that stand, sorted. */
  standing(run: string): string[] {
    return [...(this.#standing.get(run)?.values() ?? [])].map(({ label }) => label).sort();
  }

  end(branch: Branch, outcome: 'committed' | 'aborted'): void {
    if (!this.#unfinished.delete(branch)) return;
    branch.state = outcome;
    this.#simulation.trace(
      branch.database,
      () => `${outcome} ${branch.id} ${JSON.stringify([...branch.writes])}`,
    );
    this.#checkAtomic(branch);
    if (outcome === 'aborted') return;
    const { database, id } = branch;
    const describe = () => `${id} commits at ${database}, after it was called aborted`;
    this.#simulation.require(!this.#calledAborted.has(`${database} ${id}`), 'fencing', describe);
    for (const [key, value] of branch.writes) {
      this.#data.get(branch.database)!.set(key, value);
      if (key.startsWith(effectPrefix)) this.#land(key, value as Effect, branch);
    }
  }

  /** Learns from a database that has recovered how its branches ended, and checks that it lost nothing. */
  reconcile(database: string, { data, prepared }: Contents): void {
    const locked = new Set<string>();
    for (const branch of this.unfinishedAt(database)) {
      const effect = [...branch.writes.keys()].find((key) => key.startsWith(effectPrefix));
      if (prepared.includes(branch.id)) {
        branch.state = 'prepared';
        for (const key of branch.writes.keys()) locked.add(key);
      } else if (branch.state === 'prepared') {
        this.#simulation.fail('durability', `${database} has lost the prepared ${branch.id}`);
      } else if (branch.state === 'open') {
        this.end(branch, 'aborted');
      } else if (effect !== undefined) {
        this.end(branch, data.has(effect) ? 'committed' : 'aborted');
      } else {
        // It wrote nothing, so nothing tells how it ended.
        this.#unfinished.delete(branch);
      }
    }
    const expected = this.#data.get(database)!;
    for (const key of new Set([...expected.keys(), ...data.keys()])) {
      const [wanted, found] = [JSON.stringify(expected.get(key)), data.get(key)];
      const describe = () => `${database} holds ${found} at ${key}, where ${wanted} was committed`;
      this.#simulation.require(locked.has(key) || wanted === found, 'durability', describe);
    }
  }

  /** The committed values whose keys have this prefix, by `database/key`. */
  values(prefix: string): [string, any][] {
    return [...this.#data].flatMap(([database, data]) =>
      [...data]
        .filter(([key]) => key.startsWith(prefix))
        .map(([key, value]): [string, unknown] => [`${database}/${key}`, value]),
    );
  }

  history(): History {
    const transactions: Transaction[] = [];
    for (const [name, branches] of this.#attempts) {
      const operations = branches
        .filter(({ isLost }) => !isLost)
        .flatMap((branch) =>
          branch.listOperations.map((operation) => ({
            ...operation,
            early: this.#isEarly(branch),
          })),
        );
      if (operations.length === 0) continue;
      const origin = branches[0].owner === outsideOwner ? 'outside' : 'global';
      transactions.push({ name, origin, outcome: this.outcomeOf(name), operations });
    }
    return { transactions, finalLists: Object.fromEntries(this.values(listPrefix)) };
  }

  outcomeOf(attempt: string): Transaction['outcome'] {
    const states = this.#bound(attempt).map(({ state }) => state);
    if (states.includes('committed')) return 'committed';
    return states.includes('aborted') || states.length === 0 ? 'aborted' : 'unknown';
  }

  countCommits(): void {
    for (const [id, [{ owner }]] of this.#attempts) {
      if (this.outcomeOf(id) !== 'committed') continue;
      if (owner === outsideOwner) this.#simulation.count('commits: outside');
      else if (isLocalUndo(id)) this.#simulation.count('path: an agent compensates by itself');
      else this.#simulation.count(`commits: ${this.#protocolOf(id)}`);
    }
  }

  #protocolOf(attempt: string): string {
    const roles = [...(this.#roles.get(attempt)?.values() ?? [])];
    if (roles.length <= 1) return 'one-phase';
    if (roles.includes('EARLY')) return 'local-commit-first';
    return roles.includes('DECIDER') ? 'deciding-branch' : 'two-phase';
  }

  #isEarly({ id, database }: Branch): boolean {
    return this.#roles.get(id)?.get(database) === 'EARLY';
  }

  /** An early or a lost branch may end otherwise than its attempt. The effects show whether that was mended. */
  #bound(attempt: string): Branch[] {
    return this.#attempts
      .get(attempt)!
      .filter((each) => each.hasSteps && !each.isLost && !this.#isEarly(each));
  }

  #checkAtomic({ id }: Branch): void {
    const [committed, aborted] = ['committed', 'aborted'].map((outcome) =>
      this.#bound(id).find(({ state }) => state === outcome),
    );
    if (committed === undefined || aborted === undefined) return;
    const message = `${id} committed at ${committed.database}, and aborted at ${aborted.database}`;
    this.#simulation.fail('atomicity', message);
  }

  #land(key: string, effect: Effect, { id }: Branch): void {
    const { run, label, undoes } = effect;
    const standing = this.#standing.get(run) ?? new Map<string, Effect>();
    this.#standing.set(run, standing);
    if (undoes !== undefined) {
      const describe = () => `${id} undoes ${label} of ${run}, which does not stand`;
      this.#simulation.require(standing.delete(undoes), 'exactly-once', describe);
      this.#simulation.count('path: a step is undone');
      return;
    }
    const isNew = !this.standing(run).includes(label);
    this.#simulation.require(isNew, 'exactly-once', () => `${id} lands ${label} of ${run} again`);
    standing.set(key, effect);
    this.landed.push(`${run} ${label}`);
  }
}

/** See `localBranchId` in agent/compensation/daemon.ts. */
export function isLocalUndo(id: string): boolean {
  return id.includes('.');
}
