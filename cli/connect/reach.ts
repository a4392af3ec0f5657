/** Gives a command its coordinator: the one that is running, or else one in this process. */
import { existsSync } from 'node:fs';
import type { Client } from '../../client/client.js';
import type { Host } from '../../host/host.js';
import { messageOf } from '../../values/errors.js';
import { Config } from '../../runtime/config/config.js';
import { note } from '../terminal/output.js';
import { chosenCoordinators } from './chosen.js';
import {
  ReconnectingCoordinator,
  type CoordinatorHandle,
} from '../../runtime/project/coordinator-handle.js';
import type { AgentPlan, Role } from '../../runtime/embedded.js';
import { findCoordinator, handleAt } from '../../runtime/project/remote.js';
import { queueForState, tryProjectLock } from '../../runtime/project/lock.js';

export interface CoordinatorNeeds {
  readonly role: Role;
  /** For what the state alone can answer: no step library or database URL is read. */
  readonly withoutAgents?: boolean;
  readonly signal?: AbortSignal;
}

export const stateOnly: CoordinatorNeeds = { role: 'look', withoutAgents: true };

async function findHandle(config: Config, need: CoordinatorNeeds): Promise<CoordinatorHandle> {
  let openHere: (() => Promise<CoordinatorHandle>) | undefined;
  // Whoever holds the state may be a coordinator that is starting, so look for one each time.
  return queueForState(need.signal, async () => {
    const remote = await findCoordinator(config);
    if (remote !== undefined) return remote;
    openHere ??= await prepareEmbedded(config, need);
    return openHere();
  });
}

/** Does the slow loading ahead of the turn, so that parallel commands hold it only briefly. */
async function prepareEmbedded(
  config: Config,
  need: CoordinatorNeeds,
): Promise<() => Promise<CoordinatorHandle>> {
  const { openEmbedded, planAgents } = await import('../../runtime/embedded.js');
  const host = await quietHost();
  const plan: AgentPlan = need.withoutAgents ? new Map() : await planAgents(config, host);
  const { role } = need;
  return () => {
    const projectLock = role === 'look' ? undefined : tryProjectLock(config);
    return openEmbedded({ config, plan, role, host, projectLock });
  };
}

async function quietHost(): Promise<Host> {
  const { createLog } = await import('../../host/log.js');
  const { systemHost } = await import('../../host/host.js');
  return systemHost(createLog('silent'));
}

function handleFinder(
  configFile: string | undefined,
  need: CoordinatorNeeds,
): () => Promise<CoordinatorHandle> {
  const chosen = chosenCoordinators();
  if (chosen === undefined) {
    const config = new Config(configFile);
    return () => findHandle(config, need);
  }
  const hasConfig = configFile !== undefined || existsSync('mongrel.yaml');
  return () => handleAt(chosen, hasConfig ? new Config(configFile) : undefined);
}

export async function withCoordinator<T>(
  configFile: string | undefined,
  need: CoordinatorNeeds,
  use: (contact: ReconnectingCoordinator) => Promise<T>,
): Promise<T> {
  const find = handleFinder(configFile, need);
  const contact = new ReconnectingCoordinator(await find(), find);
  try {
    return await use(contact);
  } finally {
    await closeQuietly(contact.client);
  }
}

/** What was reported is durable, so trouble in closing must not change the exit code. */
export async function closeQuietly(client: Client): Promise<void> {
  await client.close().catch((error: unknown) => {
    note(`warning: could not close cleanly: ${messageOf(error)}`);
  });
}
