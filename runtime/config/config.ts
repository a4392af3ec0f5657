/**
 * mongrel.yaml. Its syntax and keys are checked on loading. A value is read only when a command
 * asks for it, so that a process needs no environment variable but those of its own part.
 */
import { existsSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import type { OrderSettings } from '../../agent/enforcers/choose.js';
import type { EngineModule } from '../../engines/module.js';
import { findModule, moduleOf, resolveUrl } from '../../engines/registry.js';
import { localAddress } from '../../proto/address.js';
import type { Credentials } from '../../proto/security.js';
import { MongrelError } from '../../values/errors.js';
import { orderModes, waitPolicies, type OrderMode, type WaitPolicy } from '../../values/modes.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import { ConfigDocument, type KeyPath } from './document.js';
import { readConsoleHosts, readTracing, type TracingSettings } from './monitoring.js';
import { Reader, ifReadable } from './reader.js';
import { SecuritySettings } from './security.js';
import {
  readAddress,
  readChoice,
  readFlag,
  readRetention,
  readTimezone,
  readWholeNumber,
} from './settings.js';
import { substituteVariables } from './settings.js';
import { readShape, type RawConfig, type RawDatabase, type RawSecurity } from './shape.js';
import { isStateOnServer, readStateFile, resolveStateUrl } from './state-url.js';
import { readStepsSource, type StepsSource } from './steps-source.js';
import { localStorageOf, refuseSharedFile, refuseSharedFolder } from './storage.js';
import type { LocalStorage, UsedPaths } from './storage.js';

export interface CoordinatorSettings {
  /** `sqlite:` with an absolute path, or `postgres://...`, which may hold a password. */
  readonly state: string;
  readonly leaseMs: number | undefined;
  readonly retentionMs: number | undefined;
  readonly maxRuns: number | undefined;
  readonly drainMs: number | undefined;
  readonly mode: OrderMode | undefined;
  readonly waitPolicy: WaitPolicy | undefined;
}

/** Plain data, so that it can be handed to an agent's process. */
export interface DatabaseSettings extends OrderSettings {
  readonly name: string;
  /** May hold a password. */
  readonly url: string;
  readonly steps: StepsSource;
  readonly directory: string;
  readonly poolSize: number | undefined;
  readonly lockTimeoutMs: number | undefined;
  readonly timezone: string | undefined;
  readonly pollMs: number | undefined;
  readonly outbox: boolean | undefined;
}

const defaultState = 'sqlite:.mongrel/state.db';
const shortestLeaseMs = 500;
const longestLeaseMs = 60_000;
const mostRuns = 1_000_000;
const longestDrainMs = 3_600_000;
const largestPool = 1000;
const longestLockTimeoutMs = 600_000;
const shortestPollMs = 10;
const longestPollMs = 3_600_000;

export class Config {
  /** Its absolute path. */
  readonly file: string;
  /** The folder that paths are relative to. */
  readonly directory: string;
  /** Where Mongrel keeps its own files. */
  readonly ownDirectory: string;
  readonly databaseNames: readonly string[];
  readonly coordinatorSecurity: SecuritySettings;
  readonly #agentsDirectory: string;
  readonly #reader: Reader;
  readonly #document: ConfigDocument;
  readonly #raw: RawConfig;

  constructor(file = 'mongrel.yaml') {
    if (!existsSync(file)) {
      throw new MongrelError('bad-input', `${file}: no such file`, {
        hint: 'name the configuration with --config FILE, or make a project with "mongrel init"',
      });
    }
    this.#document = new ConfigDocument(file);
    this.#raw = readShape(this.#document);
    this.file = resolve(file);
    this.directory = dirname(this.file);
    this.ownDirectory = join(this.directory, '.mongrel');
    this.#agentsDirectory = join(this.ownDirectory, 'agents');
    this.databaseNames = Object.keys(this.#raw.databases).map((key) => key.normalize());
    this.#reader = new Reader(this.#document);
    this.coordinatorSecurity = this.#security(['coordinator'], this.#raw.coordinator);
  }

  coordinator(): CoordinatorSettings {
    const raw = this.#raw.coordinator;
    const { state = defaultState, deadlocks, retention } = raw;
    const whole = (
      key: 'leaseMs' | 'maxRuns' | 'drainMs',
      smallest: number,
      largest: number,
    ): number | undefined =>
      this.#reader.optional(['coordinator', key], raw[key], (text) =>
        readWholeNumber(text, largest, smallest),
      );
    return {
      state: this.#reader.read(['coordinator', 'state'], state, (text) =>
        resolveStateUrl(text, this.directory),
      ),
      leaseMs: whole('leaseMs', shortestLeaseMs, longestLeaseMs),
      retentionMs: this.#reader.optional(['coordinator', 'retention'], retention, readRetention),
      maxRuns: whole('maxRuns', 1, mostRuns),
      drainMs: whole('drainMs', 0, longestDrainMs),
      mode: this.#mode(),
      waitPolicy: this.#reader.optional(['coordinator', 'deadlocks'], deadlocks, (text) =>
        readChoice(text, 'policy', waitPolicies),
      ),
    };
  }

  /** Undefined for a state in PostgreSQL, whose URL is not read, so its password need not be set. */
  stateFile(): string | undefined {
    const { state = defaultState } = this.#raw.coordinator;
    if (isStateOnServer(state)) return undefined;
    return this.#reader.read(['coordinator', 'state'], state, (text) =>
      readStateFile(text, this.directory),
    );
  }

  /** Tells this state from that of another configuration in the folder. */
  stateName(): string {
    const file = this.stateFile();
    if (file !== undefined) return relative(this.directory, file);
    // Without the password, which may change while coordinators run.
    return (this.#raw.coordinator.state ?? '').replace(/\/\/.*@/, '//');
  }

  /** Where the coordinator serves its calls, its console or its metrics. */
  coordinatorListen(key: 'listen' | 'console' | 'metrics' = 'listen'): string | undefined {
    const raw = this.#raw.coordinator[key];
    return this.#reader.optional(['coordinator', key], raw, this.coordinatorSecurity.readAddress);
  }

  consoleHosts(): string[] {
    return readConsoleHosts(this.#reader, this.#raw);
  }

  tracing(): TracingSettings | undefined {
    return readTracing(this.#reader, this.#raw);
  }

  /** Where commands find coordinators. */
  coordinatorAddresses(): string[] | undefined {
    const { addresses } = this.#raw.coordinator;
    if (addresses === undefined) return undefined;
    return [...new Set(this.#reader.list(['coordinator', 'addresses'], addresses, readAddress))];
  }

  /** Where the agent is dialled. */
  agentAddress(name: string): string | undefined {
    const [path, { agent }] = this.#entry(name);
    const { readAddress: read } = this.agentSecurity(name);
    const address = this.#reader.optional(
      [...path, 'agent'],
      agent?.address ?? agent?.listen,
      read,
    );
    return address === undefined ? undefined : localAddress(address);
  }

  agentListen(name: string): string | undefined {
    const [path, { agent }] = this.#entry(name);
    const { readAddress: read } = this.agentSecurity(name);
    return (
      this.#reader.optional([...path, 'agent', 'listen'], agent?.listen, read) ??
      this.#reader.optional([...path, 'agent'], agent?.address, read)
    );
  }

  agentMetrics(name: string): string | undefined {
    const [path, { agent }] = this.#entry(name);
    const { readAddress: read } = this.agentSecurity(name);
    return this.#reader.optional([...path, 'agent', 'metrics'], agent?.metrics, read);
  }

  agentSecurity(name: string): SecuritySettings {
    const [path, { agent = {} }] = this.#entry(name);
    return this.#security([...path, 'agent'], agent);
  }

  /** What a coordinator shows that agent. */
  agentCredentials(name: string): Credentials {
    return this.agentSecurity(name).credentials();
  }

  logDirectory(name: string): string {
    this.#entry(name);
    return join(this.#agentsDirectory, name);
  }

  /**
   * The folder of a database whose files are Mongrel's own, to lock and to back up. The URL of any
   * other database is not resolved, so its password need not be set, nor its TLS files be there.
   */
  dataFolder(name: string): LocalStorage | undefined {
    const [path, { url }] = this.#entry(name);
    // An unknown scheme is resolved, and so refused: it may be the misspelling of one with a folder.
    const hasNoFolder = (text: string): boolean =>
      (findModule(text)?.storage ?? 'folder') !== 'folder';
    if (hasNoFolder(url.trim())) return undefined;
    return this.#reader.read([...path, 'url'], url, (text) =>
      hasNoFolder(text) ? undefined : localStorageOf(this.#resolveUrl(name, text), this.directory),
    );
  }

  database(name: string): DatabaseSettings {
    const [path, raw] = this.#entry(name);
    const whole = (key: 'pool' | 'lockTimeoutMs', largest: number): number | undefined =>
      this.#reader.optional([...path, key], raw[key], (text) => readWholeNumber(text, largest));
    const url = this.#reader.read([...path, 'url'], raw.url, (text) =>
      this.#resolveUrl(name, text),
    );
    return {
      name,
      url,
      ...this.#orderSettings(name, url),
      steps: this.#reader.read([...path, 'steps'], raw.steps, (text) =>
        readStepsSource(text, this.directory),
      ),
      directory: this.logDirectory(name),
      poolSize: whole('pool', largestPool),
      lockTimeoutMs: whole('lockTimeoutMs', longestLockTimeoutMs),
      timezone: this.#reader.optional([...path, 'timezone'], raw.timezone, (text) =>
        readTimezone(text, moduleOf(url).storage === 'server'),
      ),
      pollMs: this.#reader.optional([...path, 'pollMs'], raw.pollMs, (text) =>
        readWholeNumber(text, longestPollMs, shortestPollMs),
      ),
      outbox: this.#outbox(name, url),
    };
  }

  /** For what a command needs of a database's `agent` key, beyond its being well formed. */
  agentError(name: string, cause: string, hint: string): MongrelError {
    const [path] = this.#entry(name);
    const place = this.#document.placeOfKey([...path, 'agent']);
    return new MongrelError('bad-input', `${place}: ${cause}`, { hint });
  }

  #mode(): OrderMode | undefined {
    const { mode } = this.#raw.coordinator;
    return this.#reader.optional(['coordinator', 'mode'], mode, (text) =>
      readChoice(text, 'mode', orderModes),
    );
  }

  #orderSettings(name: string, url: string): OrderSettings {
    const [path, raw] = this.#entry(name);
    const hasTimestamps = moduleOf(url).usesTimestamps?.(url) === true;
    const ticket = this.#reader.optional([...path, 'ticket'], raw.ticket, (text) => {
      if (hasTimestamps && readFlag(text))
        throw new MongrelError('bad-input', 'scheduler=to takes no ticket');
      return readFlag(text);
    });
    const start = this.#reader.optional([...path, 'start'], raw.start, (text) => {
      if (!hasTimestamps)
        throw new MongrelError('bad-input', '"start" is only for native: with scheduler=to');
      return readChoice(text, 'start', ['late', 'at-once'] as const);
    });
    return { mode: this.#mode(), ticket, start };
  }

  #outbox(name: string, url: string): boolean | undefined {
    const [path, { outbox }] = this.#entry(name);
    return this.#reader.optional([...path, 'outbox'], outbox, (text) => {
      const isWanted = readFlag(text);
      const engine = moduleOf(url);
      if (!isWanted || engine.hasOutbox) return isWanted;
      throw new MongrelError('bad-input', `a ${engine.name}: database cannot have an outbox`, {
        hint: 'no outside application can write to it; use a SQL database',
      });
    });
  }

  #security(path: KeyPath, raw: RawSecurity): SecuritySettings {
    return new SecuritySettings(this.#reader, path, raw, this.directory);
  }

  /** Also refuses a file or a folder that something else in the project uses. */
  #resolveUrl(name: string, text: string): string {
    const url = resolveUrl(text, this.directory);
    const local = localStorageOf(url, this.directory);
    if (local?.engine.storage === 'file') refuseSharedFile(name, local, this.#otherFiles(name));
    if (local?.engine.storage === 'folder') refuseSharedFolder(name, local, this.#otherPaths(name));
    return url;
  }

  *#otherFiles(name: string): UsedPaths {
    yield ["the coordinator's state", ifReadable(() => this.stateFile())];
    yield* this.#otherDatabases(name, 'file');
  }

  *#otherPaths(name: string): UsedPaths {
    yield ["the agents' logs", this.#agentsDirectory];
    yield* this.#otherFiles(name);
    yield* this.#otherDatabases(name, 'folder');
  }

  *#otherDatabases(name: string, storage: EngineModule['storage']): UsedPaths {
    for (const other of this.databaseNames.filter((each) => each !== name)) {
      const [, { url }] = this.#entry(other);
      const local = ifReadable(() => localStorageOf(substituteVariables(url), this.directory));
      if (local?.engine.storage === storage) yield [other, local.path];
    }
  }

  #entry(name: string): [KeyPath, RawDatabase] {
    for (const [key, raw] of Object.entries(this.#raw.databases)) {
      if (key.normalize() === name) return [['databases', key], raw];
    }
    const place = this.#document.placeOfKey(['databases']);
    throw new MongrelError('bad-input', `${place}: there is no database ${quoted(name)}`, {
      hint: suggestName(name, this.databaseNames),
    });
  }
}
