/** A coordinator inside this process, with agents that are here too, or are dialled. */
import type { Agent } from '../agent/open.js';
import { openCoordinator, type Role as CoordinatorRole } from '../coordinator/open.js';
import { drivesRuns } from '../coordinator/options.js';
import type { DirectoryLock } from '../host/directory-lock.js';
import type { Host } from '../host/host.js';
import type { Credentials } from '../proto/security.js';
import type { AgentCalls, Connector } from '../proto/services.js';
import type { Config } from './config/config.js';
import { loadSteps } from './config/steps-source.js';
import { withAgentClock } from './guard/agent-clock.js';
import { guardLibrary } from './guard/library.js';
import { startTelemetry } from './telemetry/telemetry.js';
import { opening } from '../host/cleanup.js';
import type { CoordinatorHandle } from './project/coordinator-handle.js';
import { isListening } from './project/probe.js';
import { TemporaryServer } from './project/temporary-server.js';

export type Role = Exclude<CoordinatorRole, 'serve'>;

/** How to dial an agent that is up, or how to make one in this process. */
type AgentSource =
  { readonly address: string; readonly credentials: Credentials } | ((host: Host) => Agent);

/** By database. */
export type AgentPlan = ReadonlyMap<string, AgentSource>;

/** Reads the settings and step libraries that will be needed. Touches no database. */
export async function planAgents(config: Config, host: Host): Promise<AgentPlan> {
  const plan = new Map<string, AgentSource>();
  for (const name of config.databaseNames) {
    const address = config.agentAddress(name);
    const isUp = address !== undefined && (await isListening(address));
    if (isUp) plan.set(name, { address, credentials: config.agentCredentials(name) });
    else plan.set(name, await planLocalAgent(config, name, host.log));
  }
  return plan;
}

async function planLocalAgent(
  config: Config,
  name: string,
  log: Host['log'],
): Promise<AgentSource> {
  const { steps, ...settings } = config.database(name);
  const library = guardLibrary(await loadSteps(steps), settings, log);
  const { createAgent } = await import('../agent/open.js');
  return (host) => createAgent({ ...settings, library, host });
}

export interface EmbeddedOptions {
  readonly config: Config;
  readonly plan: AgentPlan;
  readonly role: Role;
  readonly host: Host;
  /** Released when the coordinator closes, or fails to open. */
  readonly projectLock: DirectoryLock | undefined;
}

export function openEmbedded(options: EmbeddedOptions): Promise<CoordinatorHandle> {
  const { config, plan, role, projectLock } = options;
  return opening(async (cleanup) => {
    cleanup.add(() => projectLock?.release());
    const tracing = drivesRuns(role) ? config.tracing() : undefined;
    const { host } = await startTelemetry(options.host, { service: 'mongrel', tracing }, cleanup);
    const agents = new Map<string, Connector<AgentCalls>>();
    for (const [name, source] of plan) {
      if (typeof source !== 'function') {
        const { dialAgent } = await import('../proto/dial.js');
        const { watchAgentCredentials } = await import('./config/live-security.js');
        const watch = { config, log: host.log, cleanup };
        const credentials = watchAgentCredentials(watch, name, source.credentials);
        agents.set(name, () => dialAgent(source.address, credentials()));
      } else {
        const agent = source(withAgentClock(host, cleanup));
        cleanup.add(() => agent.close());
        agents.set(name, () => Promise.resolve(agent.connect()));
      }
    }
    const coordinator = await openCoordinator({ ...config.coordinator(), agents, host, role });
    const temporaryServer = new TemporaryServer(config, host, coordinator.calls);
    cleanup.add(() => temporaryServer.close());
    cleanup.add(() => coordinator.close());
    cleanup.add(() => temporaryServer.drainClients());
    return { calls: coordinator.calls, share: () => temporaryServer.open(), close: cleanup.run };
  });
}
