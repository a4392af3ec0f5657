/** Random concurrent transactions, in rounds that are small enough to try every serial order. */
import type { DataAccess, Engine, LocalTransaction } from '../../../engines/engine.js';
import { openWithScheduler } from '../../../engines/native/engine.js';
import { noBlockers, type Scheduler } from '../../../engines/native/schedulers/scheduler.js';
import { hasCode } from '../../../values/errors.js';
import { afterThisTest, forever, newOwner, open } from '../harness.js';
import { nativeKinds, nativeUrl } from '../native-fixture.js';
import { testHost } from '../../support/host.js';
import { isExhaustive, seededRandom, testSeed, type Random } from '../../support/random.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { fitsOrder, fitsSomeOrder, listing } from './history.js';
import type { Observed, Operation, State } from './history.js';

const seed = testSeed('native serializability');
const rounds = Number(process.env.MONGREL_ROUNDS ?? (isExhaustive ? 200 : 100));
const keys = ['a', 'aa', 'ab', 'b', 'ba', 'bb', 'c', 'ca'];
const prefixes = ['', 'a', 'aa', 'b', 'c'];

interface Round {
  readonly start: State;
  /** In the order of their begins. */
  readonly survivors: Observed[];
  readonly end: State;
}

class Workload {
  readonly counts = { survivors: 0, conflicts: 0 };
  readonly #random: Random = seededRandom(seed);
  readonly #owner = newOwner();
  #serial = 0;
  #state: State = new Map();

  constructor(readonly engine: Engine) {}

  /** Four clients run two transactions each. */
  async round(): Promise<Round> {
    const started: Promise<Observed | undefined>[] = [];
    const client = async (): Promise<void> => {
      for (let count = 0; count < 2; count++) {
        await this.#dawdle();
        const transaction = this.#transact();
        started.push(transaction);
        await transaction;
      }
    };
    await Promise.all([client(), client(), client(), client()]);
    const survivors = (await Promise.all(started)).filter((observed) => observed !== undefined);
    this.counts.survivors += survivors.length;
    const start = this.#state;
    this.#state = await this.#readAll();
    return { start, survivors, end: this.#state };
  }

  #begin(): Promise<LocalTransaction> {
    return this.engine.begin({ owner: this.#owner, id: String(++this.#serial) });
  }

  async #transact(): Promise<Observed | undefined> {
    const local = await this.#begin();
    const operations: Operation[] = [];
    try {
      for (let left = 1 + this.#random.below(4); left > 0; left--) {
        operations.push(await local.runStep(false, (access) => this.#operate(access)));
        await this.#dawdle();
      }
      return await this.#finish(local, operations);
    } catch (error) {
      if (!hasCode(error, 'conflict')) throw error;
      this.counts.conflicts++;
      return undefined;
    } finally {
      await local.rollback();
    }
  }

  async #finish(local: LocalTransaction, operations: Operation[]): Promise<Observed | undefined> {
    if (this.#random.below(10) === 0) {
      await local.validate();
      return { operations, committed: false };
    }
    const prepares = this.#random.below(3) > 0;
    if (prepares) await local.prepare(1);
    await this.#dawdle();
    if (this.#random.below(6) === 0) return undefined;
    await local.commit().catch((error) => {
      throw prepares
        ? new Error('a prepared transaction could not commit', { cause: error })
        : error;
    });
    return { operations, committed: true };
  }

  async #operate(access: DataAccess): Promise<Operation> {
    const kind = this.#random.pick(['get', 'get', 'put', 'put', 'delete', 'scan'] as const);
    const key = this.#random.pick(kind === 'scan' ? prefixes : keys);
    if (kind === 'get') return { kind, key, saw: (await access.get(key)) as string | undefined };
    if (kind === 'delete') return { kind, key, saw: await access.delete(key) };
    if (kind === 'scan') return { kind, key, saw: listing(await scan(access, key)) };
    const value = `v${++this.#serial}`;
    await access.put(key, value);
    return { kind, key, value };
  }

  async #readAll(): Promise<State> {
    const local = await this.#begin();
    const state = new Map(await local.runStep(true, (access) => scan(access, '')));
    await local.rollback();
    return state;
  }

  /** Pauses at two scales, so that others get in both between calls and in the middle of them. */
  async #dawdle(): Promise<void> {
    for (let ticks = this.#random.below(3); ticks > 0; ticks--) await new Promise(setImmediate);
    for (let ticks = this.#random.below(20); ticks > 0; ticks--) await Promise.resolve();
  }
}

async function scan(access: DataAccess, prefix: string): Promise<[string, string][]> {
  return (await access.scan(prefix)).map(({ key, value }) => [key, value as string]);
}

// With no lock timeout, a deadlock that the scheduler misses fails the test.
test.each(nativeKinds)('%s gives only serializable histories', async (kind) => {
  const options = { disk: new SimulatedDisk(seed), lockTimeoutMs: forever };
  const workload = new Workload(await open(nativeUrl('/data', kind), options));
  const fits = kind === 'native-to' ? fitsOrder : fitsSomeOrder;
  for (let count = 0; count < rounds; count++) {
    const round = await workload.round();
    expect(fits(round.start, round.survivors, round.end) ? undefined : round).toBeUndefined();
  }
  expect(workload.counts.survivors).toBeGreaterThan(2 * rounds);
  expect(workload.counts.conflicts).toBeGreaterThan(rounds / 10);
});

test('a scheduler that grants everything fails the same check', async () => {
  const grant = () => noBlockers;
  const ignore = (): void => undefined;
  const lax: Scheduler = {
    family: 'graph',
    defersWrites: true,
    ...{ read: grant, write: grant, prepare: grant },
    ...{ begin: ignore, restore: ignore, validate: ignore, end: ignore },
  };
  const options = { url: 'native:/data', poolSize: 4, lockTimeoutMs: forever, host: testHost() };
  const engine = await openWithScheduler({ ...options, disk: new SimulatedDisk(seed) }, lax);
  afterThisTest(() => engine.close());
  const workload = new Workload(engine);
  let serializable = true;
  for (let count = 0; count < 200 && serializable; count++) {
    const { start, survivors, end } = await workload.round();
    serializable = fitsSomeOrder(start, survivors, end);
  }
  expect(serializable).toBe(false);
});
