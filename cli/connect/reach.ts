/** Gives a command its coordinator: the one that is running, or else one in this process. */
import { existsSync } from 'node:fs';
import type { Client } from '../../client/client.js';
import type { Host } from '../../host/host.js';
import { messageOf } from '../../values/errors.js';
import { Config } from '../../runtime/config/config.js';
import { note } from '../terminal/output.js';
import { chosenCoordinators } from './chosen.js';
import { Contact, type Seat } from '../../runtime/project/coordinator-handle.js';
import type { AgentPlan, Duty } from '../../runtime/embedded.js';
import { findCoordinator, seatAt } from '../../runtime/project/remote.js';
import { queueForState, takeTurn } from '../../runtime/project/lock.js';

export interface Need {
  readonly duty: Duty;
  /** For what the state alone can answer: no step library or database URL is read. */
  readonly withoutAgents?: boolean;
  readonly signal?: AbortSignal;
}

export const stateOnly: Need = { duty: 'look', withoutAgents: true };

async function findSeat(config: Config, need: Need): Promise<Seat> {
  let openHere: (() => Promise<Seat>) | undefined;
  // Whoever holds the state may be a coordinator that is starting, so look for one each time.
  return queueForState(need.signal, async () => {
    const remote = await findCoordinator(config);
    if (remote !== undefined) return remote;
    openHere ??= await prepareEmbedded(config, need);
    return openHere();
  });
}

/** Does the slow loading ahead of the turn, so that parallel commands hold it only briefly. */
async function prepareEmbedded(config: Config, need: Need): Promise<() => Promise<Seat>> {
  const { openEmbedded, planAgents } = await import('../../runtime/embedded.js');
  const host = await quietHost();
  const plan: AgentPlan = need.withoutAgents ? new Map() : await planAgents(config, host);
  const { duty } = need;
  return () => {
    const turn = duty === 'look' ? undefined : takeTurn(config);
    return openEmbedded({ config, plan, duty, host, turn });
  };
}

async function quietHost(): Promise<Host> {
  const { createLog } = await import('../../host/log.js');
  const { systemHost } = await import('../../host/host.js');
  return systemHost(createLog('silent'));
}

function seatFinder(configFile: string | undefined, need: Need): () => Promise<Seat> {
  const chosen = chosenCoordinators();
  if (chosen === undefined) {
    const config = new Config(configFile);
    return () => findSeat(config, need);
  }
  const hasConfig = configFile !== undefined || existsSync('mongrel.yaml');
  return () => seatAt(chosen, hasConfig ? new Config(configFile) : undefined);
}

export async function withCoordinator<T>(
  configFile: string | undefined,
  need: Need,
  use: (contact: Contact) => Promise<T>,
): Promise<T> {
  const find = seatFinder(configFile, need);
  const contact = new Contact(await find(), find);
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
