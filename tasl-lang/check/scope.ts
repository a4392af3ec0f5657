/**
 * What is known at one point of a program: the visible variables, which of them are not null,
 * which transactions have run, and whether the point can be reached. A scope holds only its
 * differences from its parent, so opening one and joining it back cost no more than its block.
 */
import type { ValueType } from '../../values/types.js';
import type { Position } from '../position.js';

export interface Variable {
  readonly name: string;
  /** Its name in the plan. */
  readonly slot: string;
  /** Undefined if its declaration has an error. */
  readonly type: ValueType | undefined;
  readonly at: Position;
}

function rootOf(path: string): string {
  return path.split('.', 1)[0] ?? path;
}

export class Scope {
  readonly declared = new Map<string, Variable>();
  /** The named transactions that have run on every path. */
  readonly transactions = new Set<string>();
  /** Every path through this scope has returned or aborted. */
  ended = false;
  readonly #parent: Scope | undefined;
  /** Paths that are not null, by their variable. */
  readonly #present = new Map<string, Set<string>>();
  /** Variables that have changed, so that what the parent knows of them no longer holds. */
  readonly #forgotten = new Set<string>();

  constructor(parent?: Scope) {
    this.#parent = parent;
  }

  find(name: string): Variable | undefined {
    return this.declared.get(name) ?? this.#parent?.find(name);
  }

  hasRun(transaction: string): boolean {
    return this.transactions.has(transaction) || (this.#parent?.hasRun(transaction) ?? false);
  }

  visibleNames(): string[] {
    return [...this.declared.keys(), ...(this.#parent?.visibleNames() ?? [])];
  }

  declare(variable: Variable): void {
    this.declared.set(variable.name, variable);
    this.forget(variable.name);
  }

  forget(name: string): void {
    this.#present.delete(name);
    this.#forgotten.add(name);
  }

  markPresent(paths: Iterable<string> = []): void {
    for (const path of paths) {
      const root = rootOf(path);
      this.#present.set(root, (this.#present.get(root) ?? new Set<string>()).add(path));
    }
  }

  isPresent(path: string, root = rootOf(path)): boolean {
    if (this.#present.get(root)?.has(path)) return true;
    return !this.#forgotten.has(root) && (this.#parent?.isPresent(path, root) ?? false);
  }

  /** Goes on after one of `branches`, knowing only what holds in each. */
  joinEither(branches: readonly Scope[], variables: readonly Variable[]): void {
    const candidates = [...new Set(branches.flatMap((branch) => branch.#presentPaths()))];
    const present = candidates.filter((path) => branches.every((each) => each.isPresent(path)));
    this.#join(branches, variables, present);
    // A name is unique, so no two branches run the same transaction.
    if (branches.length === 1) this.#noteTransactions(branches);
  }

  /** Goes on after all of `arms`, none of which changes a variable that another uses. */
  joinAll(arms: readonly Scope[], variables: readonly Variable[]): void {
    const present = arms.flatMap((arm) => arm.#presentPaths());
    this.#join(arms, variables, present);
    this.#noteTransactions(arms);
  }

  #noteTransactions(children: readonly Scope[]): void {
    for (const child of children) {
      for (const name of child.transactions) this.transactions.add(name);
    }
  }

  #join(children: readonly Scope[], variables: readonly Variable[], present: string[]): void {
    for (const child of children) {
      for (const name of child.#forgotten) this.forget(name);
    }
    for (const variable of variables) this.declare(variable);
    this.markPresent(present);
  }

  #presentPaths(): string[] {
    return [...this.#present.values()].flatMap((paths) => [...paths]);
  }
}
