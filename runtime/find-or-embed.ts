/** Gives a command its project's coordinator: the one that is running, or else one in this process. */
import type { Host } from '../host/host.js';
import type { Config } from './config/config.js';
import type { AgentPlan, Role } from './embedded.js';
import type { CoordinatorHandle } from './project/coordinator-handle.js';
import { queueForState, tryProjectLock, type QueueOptions } from './project/lock.js';
import { findCoordinator } from './project/remote.js';

export interface CoordinatorNeeds extends QueueOptions {
  /** What the coordinator may do, if it has to be embedded. */
  readonly role: Role;
  /** For what the state alone can answer: no step library or database URL is read. */
  readonly withoutAgents?: boolean;
}

export async function findOrEmbed(
  config: Config,
  needs: CoordinatorNeeds,
): Promise<CoordinatorHandle> {
  let openHere: (() => Promise<CoordinatorHandle>) | undefined;
  // Whoever holds the state may be a coordinator that is starting, so look for one each time.
  return queueForState(needs, async () => {
    const remote = await findCoordinator(config);
    if (remote !== undefined) return remote;
    openHere ??= await prepareEmbedded(config, needs);
    return openHere();
  });
}

/** Does the slow loading before it takes the project lock, so that the lock is held only briefly. */
async function prepareEmbedded(
  config: Config,
  needs: CoordinatorNeeds,
): Promise<() => Promise<CoordinatorHandle>> {
  const { openEmbedded, planAgents } = await import('./embedded.js');
  const host = await quietHost();
  const plan: AgentPlan = needs.withoutAgents ? new Map() : await planAgents(config, host);
  const { role } = needs;
  return () => {
    const projectLock = role === 'look' ? undefined : tryProjectLock(config);
    return openEmbedded({ config, plan, role, host, projectLock });
  };
}

async function quietHost(): Promise<Host> {
  const { createLog } = await import('../host/log.js');
  const { systemHost } = await import('../host/host.js');
  return systemHost(createLog('silent'));
}
