/** Drives global and outside transactions over the scratch databases, and gives their history. */
import type { EventEmitter } from 'node:events';
import type { CheckedInteraction, Mongrel, Run } from '../../../client/types.js';
import type { Clock } from '../../../host/clock.js';
import { MongrelError, inContext, invariant } from '../../../values/errors.js';
import type { History } from '../checker/history.js';
import type { ScratchDatabase } from '../scratch/database.js';
import type { OutsideLevel } from '../scratch/levels.js';
import { onceAdmitted } from './admit.js';
import { Random } from './random.js';
import { HotKeys } from './hot-keys.js';
import { stagesOf, type Load, type Stage } from './load.js';
import { runMigrator } from './migrations.js';
import { runOutsideClient } from './outside.js';
import { keyName, type Recorder } from './recorder.js';
import { drawShapes, isMeantToCommit, onPurpose, specOf, type Shape } from './shapes.js';
import { noRowIn } from './steps.js';
import { Permits } from './permits.js';

export interface LevelTally {
  readonly level: OutsideLevel;
  /** Among which transactions a cycle counts. */
  readonly checked: 'global' | 'all';
  commits: number;
  outsideCommits: number;
}

export interface Tally {
  commits: number;
  /** Those of the commits that had branches in several databases. */
  spanning: number;
  retries: number;
  /** Transactions that refused or aborted on purpose. */
  refusals: number;
  /** By database. */
  readonly outsideCommits: Map<string, number>;
  /** By SQL database: how often its table was rewritten. */
  readonly migrations: Map<string, number>;
  /** One for each stage that has begun. */
  readonly levels: LevelTally[];
}

/** Tells of each key that a global step has read. */
export type Reads = EventEmitter<{ read: [database: string, key: number] }>;

export interface WorkloadOptions {
  readonly load: Load;
  readonly databases: readonly ScratchDatabase[];
  readonly client: Mongrel;
  readonly recorder: Recorder;
  readonly reads: Reads;
  readonly clock: Clock;
}

/** One database during one stage. */
interface Site {
  readonly database: ScratchDatabase;
  readonly keys: HotKeys;
  readonly permits: Permits;
  readonly migrationPermits: Permits;
}

export class Workload {
  readonly tally: Tally;
  readonly #options: WorkloadOptions;
  /** By database, for the present stage. */
  readonly #sites = new Map<string, Site>();
  readonly #random: Random;
  readonly #shapes: readonly Shape[];
  /** By shape: the databases at which it may commit early. */
  readonly #early = new Map<string, string[]>();
  #commitsBegun = 0;
  #isStopping = false;

  constructor(options: WorkloadOptions) {
    const { load, databases, reads } = options;
    this.#options = options;
    this.#random = new Random(load.seed, 'global');
    this.#shapes = drawShapes(
      this.#random,
      databases.map(({ name }) => name),
    );
    const zeros = (some: readonly ScratchDatabase[]): Map<string, number> =>
      new Map(some.map(({ name }) => [name, 0]));
    this.tally = {
      commits: 0,
      spanning: 0,
      retries: 0,
      refusals: 0,
      outsideCommits: zeros(databases),
      migrations: zeros(databases.filter(({ table }) => table !== undefined)),
      levels: [],
    };
    const chase = new Random(load.seed, 'chase');
    reads.on('read', (database, key) => this.#site(database).permits.grant(chase.below(2), key));
  }

  async define(): Promise<void> {
    const { interactions } = await this.#options.client.define(specOf(this.#shapes));
    for (const each of interactions) this.#early.set(each.name, this.#earlyDatabases(each));
  }

  /** Resolves once every transaction has ended, and rejects as soon as one goes wrong. */
  async run(): Promise<void> {
    try {
      for (const stage of stagesOf(this.#options.load)) {
        if (!this.#isStopping) await this.#runStage(stage);
      }
    } finally {
      this.stop();
    }
  }

  /** No more transactions begin. */
  stop(): void {
    this.#isStopping = true;
    this.#endPermits();
  }

  /** Call after `run`. Reads every list once more, which completes the order of its appends. */
  async history(): Promise<History> {
    const finalLists: Record<string, number[]> = {};
    for (const [name, { database, keys }] of this.#sites) {
      const reading = database.session().readAll(keys.used);
      const lists = await reading.catch((error: unknown) => {
        throw inContext(`the final read of ${name}`, error);
      });
      for (let key = 0; key < keys.used; key++) {
        finalLists[keyName(name, key)] = lists.get(key) ?? [];
      }
    }
    return { transactions: this.#options.recorder.transactions, finalLists };
  }

  #earlyDatabases({ transactions: [transaction] }: CheckedInteraction): string[] {
    if (transaction?.protocol !== 'local-commit-first') return [];
    return this.#options.databases
      .filter(({ name, canPrepare }) => !canPrepare && name !== transaction.decider)
      .map(({ name }) => name)
      .filter((name) => transaction.databases.includes(name));
  }

  /** Stages share no key, so what weak transactions did in one cannot close a cycle in another. */
  async #runStage({ level, untilCommits, keys: keyCount }: Stage): Promise<void> {
    const { load, databases } = this.#options;
    const isWeak = level !== 'serializable' && databases.some((each) => each.hasIsolationLevels);
    const checked = isWeak ? 'global' : 'all';
    const counts: LevelTally = { level, checked, commits: 0, outsideCommits: 0 };
    this.tally.levels.push(counts);
    const beside = databases.flatMap((database) => {
      const first = this.#sites.get(database.name)?.keys.used ?? 0;
      const keys = new HotKeys(load.keys, first + keyCount, first);
      const site = { database, keys, permits: new Permits(), migrationPermits: new Permits() };
      this.#sites.set(database.name, site);
      return [...this.#startOutsideClients(site, counts), this.#migrate(site)];
    });
    const global = Array.from({ length: load.clients }, () =>
      this.#runClient(untilCommits, counts),
    );
    await Promise.all([Promise.all(global).then(() => this.#endPermits()), ...beside]);
  }

  #endPermits(): void {
    for (const { permits, migrationPermits } of this.#sites.values()) {
      permits.end();
      migrationPermits.end();
    }
  }

  #startOutsideClients({ database, keys, permits }: Site, counts: LevelTally): Promise<void>[] {
    const { load, recorder, clock } = this.#options;
    const { name } = database;
    const { level, checked } = counts;
    const onCommit = (): void => {
      countAt(this.tally.outsideCommits, name);
      counts.outsideCommits += 1;
    };
    const isWeak = checked === 'global';
    const shared = { database: name, keys, permits, recorder, clock, onCommit, level, isWeak };
    return Array.from({ length: load.outside }, (_, index) => {
      const random = new Random(load.seed, `outside ${name} ${level} ${index}`);
      const session = database.session();
      return runOutsideClient({ ...shared, random, session }).finally(() => session.close());
    });
  }

  /** Rewrites fall due at even distances, none at the very start or end. */
  async #migrate({ database, migrationPermits: permits }: Site): Promise<void> {
    const { tally } = this;
    const { migrations, commits } = this.#options.load;
    const { name } = database;
    const session = database.tableSession();
    if (session === undefined) return;
    await runMigrator({
      database: name,
      session,
      permits,
      progress: () => ({
        done: tally.migrations.get(name) ?? 0,
        due: Math.min(migrations, Math.floor((tally.commits * (migrations + 1)) / commits)),
      }),
      onRewrite: () => countAt(tally.migrations, name),
    }).finally(() => session.close());
  }

  async #runClient(untilCommits: number, counts: LevelTally): Promise<void> {
    while (!this.#isStopping && this.#commitsBegun < untilCommits) {
      const shape = this.#random.pick(this.#shapes);
      if (isMeantToCommit(shape)) this.#commitsBegun += 1;
      for (const { permits, migrationPermits } of this.#sites.values()) {
        permits.grant(this.#random.below(2));
        migrationPermits.grant(1);
      }
      await this.#runShape(shape, counts);
    }
  }

  async #runShape(shape: Shape, counts: LevelTally): Promise<void> {
    const { load, client, recorder, clock } = this.#options;
    const home = this.#random.below(load.keys);
    const keys = shape.calls.map(({ database, action }) =>
      this.#site(database).keys.draw(this.#random, action, home),
    );
    // One that fails in its steps never gets as far as an early commit.
    const early = isMeantToCommit(shape) ? this.#early.get(shape.name) : undefined;
    const number = recorder.beginRun(early ?? []);
    const args = { verify_run: number, verify_keys: keys };
    const run = await onceAdmitted(clock, () => client.run(shape.name, args, { id: `G${number}` }));
    const fooled = fooledAttempt(run);
    const committed = fooled === undefined ? committedAttempt(shape, run) : undefined;
    this.tally.retries += recorder.endRun(number, committed) - 1;
    if (fooled !== undefined) {
      recorder.attempt(number, fooled).isRefusalBelieved = true;
      if (isMeantToCommit(shape)) this.#commitsBegun -= 1;
      return;
    }
    if (committed === undefined) {
      this.tally.refusals += 1;
      return;
    }
    this.tally.commits += 1;
    counts.commits += 1;
    if (new Set(shape.calls.map(({ database }) => database)).size > 1) this.tally.spanning += 1;
  }

  #site(name: string): Site {
    const site = this.#sites.get(name);
    invariant(site !== undefined, 'a shape names only the databases of the run');
    return site;
  }
}

function countAt(counts: Map<string, number>, database: string): void {
  counts.set(database, (counts.get(database) ?? 0) + 1);
}

/** The attempt whose refusal for want of a row ended the run, if that is how it ended. */
function fooledAttempt({ status, reason }: Run): number | undefined {
  if (status !== 'aborted' || reason?.startsWith(noRowIn) !== true) return undefined;
  return Number(reason.slice(noRowIn.length));
}

function committedAttempt(shape: Shape, { status, result, reason }: Run): number | undefined {
  if (isMeantToCommit(shape) && status === 'committed') return Number(result);
  if (!isMeantToCommit(shape) && status === 'aborted' && reason === onPurpose) return undefined;
  const wanted = isMeantToCommit(shape) ? 'commit' : 'refuse';
  throw new MongrelError(
    'failed',
    `a transaction that was to ${wanted} ended as ${status}: ${reason ?? 'no reason given'}`,
  );
}
