/** A coordinator and its agents in this process, on real databases, with points to hold them at. */
import { join } from 'node:path';
import { createAgent, type Agent, type AgentOptions } from '../../agent/open.js';
import { Client } from '../../client/client.js';
import {
  openCoordinator,
  type Coordinator,
  type CoordinatorOptions,
} from '../../coordinator/open.js';
import type { Host } from '../../host/host.js';
import type { NamedPoint } from '../../host/points.js';
import type { AgentCalls, Connection } from '../../proto/services.js';
import { readLibrary } from '../../step-libraries/library.js';
import { MongrelError } from '../../values/errors.js';
import ledger from './ledger-steps.mjs';
import { temporaryFolder } from './folders.js';
import { testHost } from './host.js';

export interface Latch {
  /** Resolves once something waits at the latch. */
  readonly reached: Promise<void>;
  release(): void;
  wait(): Promise<void>;
}

export function latch(): Latch {
  let arrive!: () => void;
  let release!: () => void;
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  const released = new Promise<void>((resolve) => (release = resolve));
  return { reached, release, wait: () => (arrive(), released) };
}

type Interceptor = (kind: string, request: any, send: () => Promise<any>) => Promise<any>;

export interface ClusterOptions extends Pick<
  AgentOptions,
  'poolSize' | 'lockTimeoutMs' | 'openEngine' | 'mode' | 'ticket' | 'start' | 'pollMs' | 'outbox'
> {
  /** Added to those of the ledger. */
  readonly steps?: Record<string, unknown>;
  readonly host?: Partial<Host>;
  /** With a postgres:// `state`, `join` adds more coordinators. */
  readonly coordinator?: Partial<CoordinatorOptions>;
}

const running = new Set<Cluster>();

let sharedState: { url: string; count: number } | undefined;

/** From now on, each cluster of this test file keeps its state in a schema of this database. */
export function keepStatesIn(url: string) {
  sharedState = { url, count: 0 };
}

afterEach(async () => {
  for (const cluster of running) await cluster.stop();
});

export class Cluster {
  readonly folder = temporaryFolder();
  readonly state = sharedState
    ? `${sharedState.url}?schema=state_${sharedState.count++}`
    : `sqlite:${join(this.folder, 'state.db')}`;
  /** By database: stands between the coordinator and that agent. */
  readonly interceptors = new Map<string, Interceptor>();
  /** By database: the coordinator's own session, for a test to look through. */
  readonly sessions = new Map<string, AgentCalls>();
  client!: Client;
  readonly #urls: Record<string, string>;
  readonly #options: ClusterOptions;
  readonly #agents = new Map<string, Agent>();
  readonly #holds = new Map<string, Latch>();
  readonly #joined: Coordinator[] = [];
  #coordinator: Coordinator | undefined;

  constructor(databases: Record<string, { url: string }>, options: ClusterOptions = {}) {
    this.#urls = Object.fromEntries(
      Object.entries(databases).map(([name, { url }]) => [name, url]),
    );
    this.#options = options;
    running.add(this);
  }

  static async start(databases: Record<string, { url: string }>, options?: ClusterOptions) {
    const cluster = new Cluster(databases, options);
    for (const name of Object.keys(databases)) cluster.startAgent(name);
    await cluster.startCoordinator();
    return cluster;
  }

  get coordinator() {
    return this.#coordinator!;
  }

  get calls() {
    return this.#coordinator!.calls;
  }

  /** Holds the next arrival of `coordinator`, or of a database's agent, at a point. */
  hold(who: string, point: NamedPoint): Latch {
    const held = latch();
    this.#holds.set(`${who} ${point}`, held);
    return held;
  }

  logDirectory(name: string) {
    return join(this.folder, 'agents', name);
  }

  startAgent(name: string, changes: Partial<AgentOptions> & ClusterOptions = {}): Agent {
    const { steps, ...options } = { ...this.#options, ...changes };
    const agent = createAgent({
      name,
      url: this.#urls[name],
      library: readLibrary({ steps: { ...ledger.steps, ...steps } }),
      directory: this.logDirectory(name),
      ...options,
      host: this.#host(name),
    });
    this.#agents.set(name, agent);
    return agent;
  }

  async stopAgent(name: string) {
    const agent = this.#agents.get(name);
    this.#agents.delete(name);
    await agent?.close();
  }

  async startCoordinator(mode = this.#options.mode) {
    ({ coordinator: this.#coordinator, client: this.client } = await this.join('coordinator', {
      mode,
    }));
  }

  /** Starts a coordinator, which `hold` knows by that name. */
  async join(name: string, options: Partial<CoordinatorOptions> = {}) {
    const names = Object.keys(this.#urls);
    const coordinator = await openCoordinator({
      state: this.state,
      agents: new Map(names.map((database) => [database, async () => this.#connect(database)])),
      host: this.#host(name),
      role: 'serve',
      name,
      mode: this.#options.mode,
      ...this.#options.coordinator,
      ...options,
    });
    this.#joined.push(coordinator);
    const client = new Client({ calls: async () => coordinator.calls, close: coordinator.close });
    return { coordinator, client };
  }

  async stopCoordinator() {
    await this.#coordinator?.close();
  }

  async stop() {
    running.delete(this);
    await Promise.all(this.#joined.map((coordinator) => coordinator.close()));
    for (const name of [...this.#agents.keys()]) await this.stopAgent(name);
  }

  #host(who: string): Host {
    const reach = (point: NamedPoint) => {
      const held = this.#holds.get(`${who} ${point}`);
      this.#holds.delete(`${who} ${point}`);
      return held?.wait();
    };
    return testHost({ ...this.#options.host, reach });
  }

  #connect(name: string): Connection<AgentCalls> {
    const connection = this.#agents.get(name)?.connect();
    if (connection === undefined) throw new MongrelError('unreachable', 'its agent is stopped');
    this.sessions.set(name, connection.calls);
    const calls = Object.entries(connection.calls).map(([kind, call]: [string, any]) => [
      kind,
      (request: unknown) => {
        const intercept = this.interceptors.get(name);
        return intercept ? intercept(kind, request, () => call(request)) : call(request);
      },
    ]);
    return { ...connection, calls: Object.fromEntries(calls) };
  }
}
