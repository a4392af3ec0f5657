/** One of the user's databases for the length of a run: a scratch table, and an agent of its own. */
import { join } from 'node:path';
import type { Engine, EngineOptions, OpenEngine } from '../../../engines/engine.js';
import { moduleOf, openEngine } from '../../../engines/registry.js';
import { createAgent, type Agent, type AgentOptions } from '../../../agent/open.js';
import type { OutsideSession, Scratch, TableSession } from '../../../engines/shared/scratch.js';
import type { Host } from '../../../host/host.js';
import type { Library } from '../../../step-libraries/library.js';
import { invariant } from '../../../values/errors.js';
import { limits } from '../../../values/limits.js';
import type { OrderMode } from '../../../values/modes.js';
import { removeTraces, type Claim } from './remove.js';

export type Target = Omit<AgentOptions, 'library' | 'directory' | 'host' | 'mode'>;

export interface ScratchDatabaseOptions {
  readonly target: Target;
  readonly table: string;
  readonly createLibrary: (scratch: Scratch) => Library;
  /** For the agent's log, and the files of a temporary database. */
  readonly directory: string;
  readonly mode: OrderMode;
  readonly host: Host;
}

export class ScratchDatabase {
  readonly name: string;
  /** Undefined if the lists are in a temporary database, and the user's own is not touched. */
  readonly table: string | undefined;
  readonly agent: Agent;
  readonly #scratch: Scratch;
  readonly #engineOptions: EngineOptions;
  readonly #sessions: OutsideSession[] = [];
  #engine: Engine | undefined;
  #claim: Claim | undefined;

  /** Touches nothing yet. */
  static async create(options: ScratchDatabaseOptions): Promise<ScratchDatabase> {
    const { target, table, directory, host } = options;
    const { url, timezone, lockTimeoutMs = limits.defaultLockTimeoutMs } = target;
    const engineOptions = { url, poolSize: 1, lockTimeoutMs, timezone, host };
    const scratch = await moduleOf(url).openScratch({ ...engineOptions, table, directory });
    return new ScratchDatabase(options, scratch, { ...engineOptions, url: scratch.url });
  }

  private constructor(
    { target, table, createLibrary, directory, mode, host }: ScratchDatabaseOptions,
    scratch: Scratch,
    engineOptions: EngineOptions,
  ) {
    this.name = target.name;
    this.table = scratch.tableSession === undefined ? undefined : table;
    this.#scratch = scratch;
    this.#engineOptions = engineOptions;
    this.agent = createAgent({
      ...target,
      url: scratch.url,
      library: createLibrary(scratch),
      directory: join(directory, 'log'),
      mode,
      host,
      openEngine: (options) => this.#openWatched(target.openEngine ?? openEngine, options),
    });
  }

  get hasIsolationLevels(): boolean {
    return this.#scratch.hasIsolationLevels;
  }

  get canPrepare(): boolean {
    return this.#openedEngine().traits.canPrepare;
  }

  /** What names this run's markers and prepared transactions, once the coordinator has attached. */
  get owner(): string | undefined {
    return this.#claim?.owner;
  }

  async open(keys: number): Promise<void> {
    await this.agent.open();
    const session = this.tableSession();
    await session?.createTable(keys);
    session?.close();
  }

  session(): OutsideSession {
    const session = this.#scratch.session(this.#openedEngine());
    this.#sessions.push(session);
    return session;
  }

  /** Undefined if there is no table. */
  tableSession(): TableSession | undefined {
    const session = this.#scratch.tableSession?.();
    if (session !== undefined) this.#sessions.push(session);
    return session;
  }

  /** Closes the agent, and takes out all that the run has put into the database. */
  async remove(): Promise<void> {
    for (const session of this.#sessions) session.close();
    // The log is thrown away, so trouble in closing it is no reason to leave the rest.
    await this.agent.close().catch(() => undefined);
    const { tableSession } = this.#scratch;
    if (this.#engine === undefined || tableSession === undefined) return;
    await removeTraces({ options: this.#engineOptions, tableSession, claim: this.#claim });
  }

  /** An agent shows neither its engine nor its owner id, and both are needed here. */
  async #openWatched(open: OpenEngine, options: EngineOptions): Promise<Engine> {
    const engine = await open(options);
    this.#engine = engine;
    const claimOwner: Engine['claimOwner'] = (installation, database, owner) => {
      this.#claim = { installation, database, owner };
      return engine.claimOwner(installation, database, owner);
    };
    return overriding(engine, { claimOwner });
  }

  #openedEngine(): Engine {
    invariant(this.#engine !== undefined, 'the scratch database is open');
    return this.#engine;
  }
}

/** The same engine but for some members. Spreading it would lose the methods of a class. */
export function overriding(engine: Engine, changes: Partial<Engine>): Engine {
  return new Proxy(engine, {
    get(original, key) {
      const member: unknown = Reflect.get(key in changes ? changes : original, key);
      return typeof member === 'function' ? (member.bind(original) as unknown) : member;
    },
  });
}
