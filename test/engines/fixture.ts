/** The operations that the conformance tests use. What differs by engine is abstract here. */
import { randomBytes } from 'node:crypto';
import type { BranchName, DataAccess, Engine, EngineOptions } from '../../engines/engine.js';
import type { LocalTransaction } from '../../engines/engine.js';
import { openEngine } from '../../engines/registry.js';
import type { TestDatabase } from '../support/databases.js';
import { testHost } from '../support/host.js';
import { until } from '../support/wait.js';
import type { Store } from './store.js';

const cleanUps: (() => Promise<void>)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

export function afterThisTest(cleanUp: () => Promise<void>): void {
  cleanUps.push(cleanUp);
}

/** An engine that is closed when the test ends. */
export async function open(url: string, options: Partial<EngineOptions> = {}): Promise<Engine> {
  const defaults = { poolSize: 4, lockTimeoutMs: 10_000, host: testHost() };
  const engine = await openEngine({ url, ...defaults, ...options });
  afterThisTest(() => engine.close());
  return engine;
}

export function newOwner(): string {
  return randomBytes(8).toString('hex');
}

export type NamedBranch = LocalTransaction & { readonly name: BranchName };

export type AnyDatabase = Pick<TestDatabase, 'url' | 'preparedTransactions'>;

export abstract class EngineFixture<Database extends AnyDatabase = AnyDatabase> {
  readonly owner = newOwner();
  #branches = 0;

  constructor(
    readonly database: Database,
    public engine: Engine,
    readonly store: Store,
  ) {}

  /** Ids rise. */
  newName(): BranchName {
    return { owner: this.owner, id: `b.${String(++this.#branches).padStart(6, '0')}` };
  }

  async begin(name = this.newName()): Promise<NamedBranch> {
    return Object.assign(await this.engine.begin(name), { name });
  }

  /** A branch that has added one to each key. */
  async incrementing(...keys: string[]): Promise<NamedBranch> {
    const branch = await this.begin();
    for (const key of keys) await this.increment(branch, key);
    return branch;
  }

  increment(branch: LocalTransaction, key: string): Promise<void> {
    return branch.runStep(false, (access) => this.store.increment(access, key));
  }

  read(branch: LocalTransaction, key: string): Promise<number | undefined> {
    return branch.runStep(true, (access) => this.store.read(access, key));
  }

  /** One step in a transaction of its own. */
  async transact<T>(step: (access: DataAccess) => Promise<T>, readOnly = false): Promise<T> {
    const branch = await this.begin();
    try {
      const result = await branch.runStep(readOnly, step);
      await branch.commit();
      return result;
    } catch (error) {
      await branch.rollback();
      throw error;
    }
  }

  /** Drops the engine's connections, as a crash of its agent would, and opens another. */
  async reopen(options: Partial<EngineOptions> = {}): Promise<void> {
    await this.engine.close();
    this.engine = await open(this.database.url, options);
  }

  async untilLockWaiters(count: number): Promise<void> {
    await until(`${count} wait for a lock`, async () => (await this.lockWaiters()) === count);
  }

  /** A branch that has added one to the key, and that a later one must wait for to do the same. */
  blocking(key: string): Promise<NamedBranch> {
    return this.incrementing(key);
  }

  /** Of the committed markers, by owner and then by id. */
  abstract markerIds(): Promise<string[]>;
  abstract addMarkers(names: BranchName[]): Promise<void>;
  abstract lockWaiters(): Promise<number>;
  /** Cuts every branch off from the database. */
  abstract killSessions(): Promise<void>;
}
