/** One of the user's databases for the length of a run: a scratch table, and an agent of its own. */
import { join } from 'node:path';
import type { Engine, EngineOptions, OpenEngine } from '../../../engines/engine.js';
import { splitNativeUrl } from '../../../engines/native/url.js';
import { openEngine } from '../../../engines/registry.js';
import { engineOfUrl } from '../../../engines/shared/url.js';
import { createAgent, type Agent, type AgentOptions } from '../../../agent/open.js';
import type { Host } from '../../../host/host.js';
import type { EngineName } from '../../../values/step-database.js';
import type { Library } from '../../../step-libraries/library.js';
import { invariant } from '../../../values/errors.js';
import { limits } from '../../../values/limits.js';
import type { OrderMode } from '../../../values/modes.js';
import { NativeSession } from '../../../engines/native/scratch.js';
import { removeTraces, type Claim } from './remove.js';
import type { Session } from '../../../engines/shared/scratch.js';
import { SqlSession } from '../../../engines/sql/scratch.js';

export type Target = Omit<AgentOptions, 'library' | 'directory' | 'host' | 'mode'>;

export interface ScratchOptions {
  readonly target: Target;
  readonly table: string;
  readonly library: Library;
  /** For the agent's log, and a native database's files. */
  readonly directory: string;
  readonly mode: OrderMode;
  readonly host: Host;
}

export class ScratchDatabase {
  readonly name: string;
  readonly table: string;
  readonly engineName: EngineName;
  readonly agent: Agent;
  readonly #engineOptions: EngineOptions;
  readonly #sessions: Session[] = [];
  #engine: Engine | undefined;
  #claim: Claim | undefined;

  /** Touches nothing yet. */
  constructor({ target, table, library, directory, mode, host }: ScratchOptions) {
    this.name = target.name;
    this.table = table;
    this.engineName = engineOfUrl(target.url);
    const url = this.engineName === 'native' ? scratchUrl(target.url, directory) : target.url;
    const lockTimeoutMs = target.lockTimeoutMs ?? limits.defaultLockTimeoutMs;
    this.#engineOptions = { url, poolSize: 1, lockTimeoutMs, host };
    this.agent = createAgent({
      ...target,
      url,
      library,
      directory: join(directory, 'log'),
      mode,
      host,
      openEngine: (options) => this.#openWatched(target.openEngine ?? openEngine, options),
    });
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
    const session = this.session();
    if (session instanceof SqlSession) await session.createTable(keys);
    session.close();
  }

  /** It connects when it is first used. */
  session(): Session {
    const session =
      this.engineName === 'native'
        ? new NativeSession(this.#openedEngine(), this.#engineOptions.host.uniqueId())
        : new SqlSession(this.engineName, this.#engineOptions, this.table);
    this.#sessions.push(session);
    return session;
  }

  /** Closes the agent, and takes out all that the run has put into the database. */
  async remove(): Promise<void> {
    for (const session of this.#sessions) session.close();
    // The log is thrown away, so trouble in closing it is no reason to leave the rest.
    await this.agent.close().catch(() => undefined);
    if (this.#engine === undefined || this.engineName === 'native') return;
    const { engineName: engine, table } = this;
    await removeTraces({ engine, options: this.#engineOptions, table, claim: this.#claim });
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

function scratchUrl(url: string, directory: string): string {
  const [, query] = splitNativeUrl(url);
  return `native:${join(directory, 'data')}?${query}`;
}
