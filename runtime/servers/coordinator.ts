import { hostname } from 'node:os';
import { openCoordinator, type Coordinator } from '../../coordinator/open.js';
import type { Host } from '../../host/host.js';
import { localAddress, parseAddress } from '../../proto/address.js';
import { Authenticator } from '../../proto/authenticator.js';
import { dialAgent } from '../../proto/dial.js';
import type { Credentials, Guard } from '../../proto/security.js';
import { serveCoordinator } from '../../proto/serve.js';
import type { AgentCalls, Connector } from '../../proto/services.js';
import { explain } from '../../values/errors.js';
import type { Config, CoordinatorSettings } from '../config/config.js';
import { watchAgentCredentials, watchGuard } from '../config/live-security.js';
import type { TracingSettings } from '../config/monitoring.js';
import { defaultListen, hasFixedPort } from '../config/settings.js';
import { recordAddress } from '../project/address-record.js';
import { opening, type Cleanup } from '../../host/cleanup.js';
import { takeFreeSlot, waitForProjectLock } from '../project/lock.js';
import type { Reading } from '../telemetry/metrics.js';
import { coordinatorReadings } from '../telemetry/readings.js';
import { startTelemetry } from '../telemetry/telemetry.js';
import { startMetrics } from './metrics.js';
import { readListenFlag, urlOf, type ListenFlags, type Server } from './server.js';

/** Lets commands that are running embedded finish. */
const projectLockWaitMs = 10_000;

export async function holdProjectLock(config: Config, cleanup: Cleanup): Promise<void> {
  const projectLock = await waitForProjectLock(config, projectLockWaitMs);
  cleanup.add(() => projectLock.release());
}

/** Coordinators that share a state in PostgreSQL need not wait for each other. */
async function holdSlot(config: Config, cleanup: Cleanup): Promise<number> {
  if (config.stateFile() !== undefined) {
    await holdProjectLock(config, cleanup);
    return 0;
  }
  const { slot, projectLock } = takeFreeSlot(config);
  cleanup.add(() => projectLock.release());
  return slot;
}

interface CoordinatorProcessConfig {
  readonly settings: CoordinatorSettings;
  readonly listen: string;
  readonly guard: Guard;
  readonly console: { readonly address: string; readonly hosts: string[] } | undefined;
  readonly metrics: string | undefined;
  readonly tracing: TracingSettings | undefined;
}

/** Finds every mistake in the settings before anything starts. */
export function coordinatorProcessConfig(
  config: Config,
  flags: ListenFlags,
): CoordinatorProcessConfig {
  const [listen = defaultListen, page, metrics] = (['listen', 'console', 'metrics'] as const).map(
    (key) =>
      readListenFlag(flags, key, config.coordinatorSecurity) ?? config.coordinatorListen(key),
  );
  const guard = config.coordinatorSecurity.guard();
  return {
    settings: config.coordinator(),
    listen,
    guard,
    console: page === undefined ? undefined : { address: page, hosts: config.consoleHosts() },
    metrics,
    tracing: config.tracing(),
  };
}

/** Each database's `agent` address, where it has one. No two listeners may share an address. */
export function agentAddresses(config: Config, listen: string): Map<string, string | undefined> {
  const users = new Map([[listen, 'the coordinator']]);
  const addresses = new Map<string, string | undefined>();
  for (const name of config.databaseNames) {
    const address = config.agentAddress(name);
    addresses.set(name, address);
    if (address === undefined || !hasFixedPort(address)) continue;
    const other = users.get(address);
    if (other !== undefined) {
      const cause = `${address} is also the address of ${other}`;
      throw config.agentError(name, cause, 'give each a port of its own');
    }
    users.set(address, `the agent of ${name}`);
  }
  return addresses;
}

export function startLoneCoordinator(
  config: Config,
  host: Host,
  flags: ListenFlags = {},
): Promise<Server> {
  const processConfig = coordinatorProcessConfig(config, flags);
  const configured = new Map<string, { address: string; credentials: Credentials }>();
  for (const [name, address] of agentAddresses(config, processConfig.listen)) {
    if (address === undefined || !hasFixedPort(address)) {
      const cause = `the coordinator needs an "agent" address for ${name}, with a port other than 0`;
      const hint = 'add a line such as "agent: 127.0.0.1:7401", or use "mongrel up"';
      throw config.agentError(name, cause, hint);
    }
    configured.set(name, { address, credentials: config.agentCredentials(name) });
  }
  return opening(async (cleanup) => {
    const slot = await holdSlot(config, cleanup);
    const watch = { config, log: host.log, cleanup };
    const agents = new Map<string, AgentEndpoint>();
    for (const [name, { address, credentials }] of configured) {
      agents.set(name, { address, credentials: watchAgentCredentials(watch, name, credentials) });
    }
    return startCoordinator({ config, processConfig, agents, host, slot }, cleanup);
  });
}

export interface AgentEndpoint {
  readonly address: string;
  /** Asked for at each connection. */
  readonly credentials: () => Credentials;
}

interface CoordinatorOptions {
  readonly config: Config;
  readonly processConfig: CoordinatorProcessConfig;
  /** By database. */
  readonly agents: ReadonlyMap<string, AgentEndpoint>;
  readonly host: Host;
  /** The caller holds its project lock. */
  readonly slot: number;
}

export async function startCoordinator(
  { config, processConfig, agents, host, slot }: CoordinatorOptions,
  cleanup: Cleanup,
): Promise<Server & Pick<Coordinator, 'attachAll'>> {
  const { settings, listen, guard, metrics, tracing } = processConfig;
  const wanted = { service: 'mongrel-coordinator', tracing, hasMetrics: metrics !== undefined };
  const telemetry = await startTelemetry(host, wanted, cleanup);
  const coordinator = await openCoordinator({
    ...settings,
    agents: new Map([...agents].map(([name, endpoint]) => [name, connector(name, endpoint, host)])),
    host: telemetry.host,
    role: 'serve',
    name: nameOf(listen),
  });
  cleanup.add(() => coordinator.close());
  const authenticator = new Authenticator(guard, host.log);
  const listener = await serveCoordinator(
    listen,
    coordinator.calls,
    authenticator,
    coordinator.health,
  );
  cleanup.add(() => listener.close());
  const { address } = listener;
  cleanup.add(recordAddress(config, { address: localAddress(address) }, host, slot));
  host.log.info({ address }, 'coordinator is listening');
  const read = (): Promise<Reading[]> => coordinatorReadings(coordinator);
  const urls = {
    console: await startConsole(processConfig, authenticator, coordinator, host, cleanup),
    metrics: await startMetrics(metrics, authenticator, telemetry, read, cleanup),
  };
  const watch = { config, log: host.log, cleanup };
  watchGuard(watch, undefined, guard, (next) => authenticator.replace(next));
  return {
    address,
    ...urls,
    attachAll: () => coordinator.attachAll(),
    drain: () => coordinator.drain(),
    close: cleanup.run,
  };
}

/** Gives the URL, if it is served. */
async function startConsole(
  { console: page }: CoordinatorProcessConfig,
  authenticator: Authenticator,
  { calls }: Coordinator,
  host: Host,
  cleanup: Cleanup,
): Promise<string | undefined> {
  if (page === undefined) return undefined;
  const { serveConsole } = await import('../../console/server.js');
  const listener = await serveConsole(page.address, calls, authenticator, page.hosts);
  cleanup.add(() => listener.close());
  const url = urlOf(listener, authenticator.guard, '/');
  host.log.info({ url }, 'serving the console');
  return url;
}

/** Machines may all listen on the same address, and processes on one may all ask for port 0. */
function nameOf(listen: string): string {
  const { port } = parseAddress(listen);
  return port === 0 ? `${hostname()} (process ${process.pid})` : `${hostname()}:${port}`;
}

/** Logs each new cause of failure once, since wrong credentials will not get better by retrying. */
function connector(database: string, endpoint: AgentEndpoint, host: Host): Connector<AgentCalls> {
  let lastCause: string | undefined;
  return async () => {
    try {
      const connection = await dialAgent(endpoint.address, endpoint.credentials());
      lastCause = undefined;
      return connection;
    } catch (error) {
      const cause = explain(error);
      if (cause !== lastCause) host.log.warn({ database, cause }, 'cannot connect to the agent');
      lastCause = cause;
      throw error;
    }
  };
}
