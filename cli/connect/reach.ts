/** Gives a command its coordinator: one that `--coordinator` names, or else the project's. */
import { existsSync } from 'node:fs';
import type { Client } from '../../client/client.js';
import { Config } from '../../runtime/config/config.js';
import { findOrEmbed, type CoordinatorNeeds } from '../../runtime/find-or-embed.js';
import {
  ReconnectingCoordinator,
  type CoordinatorHandle,
} from '../../runtime/project/coordinator-handle.js';
import { handleAt } from '../../runtime/project/remote.js';
import { messageOf } from '../../values/errors.js';
import { note, noteWaitForState } from '../terminal/output.js';
import { chosenCoordinators } from './chosen.js';

export const stateOnly: CoordinatorNeeds = { role: 'look', withoutAgents: true };

function handleFinder(
  configFile: string | undefined,
  needs: CoordinatorNeeds,
): () => Promise<CoordinatorHandle> {
  const chosen = chosenCoordinators();
  if (chosen === undefined) {
    const config = new Config(configFile);
    return () => findOrEmbed(config, { ...needs, onWait: noteWaitForState });
  }
  const hasConfig = configFile !== undefined || existsSync('mongrel.yaml');
  return () => handleAt(chosen, hasConfig ? new Config(configFile) : undefined);
}

export async function withCoordinator<T>(
  configFile: string | undefined,
  needs: CoordinatorNeeds,
  use: (coordinator: ReconnectingCoordinator) => Promise<T>,
): Promise<T> {
  const find = handleFinder(configFile, needs);
  const coordinator = new ReconnectingCoordinator(await find(), find);
  try {
    return await use(coordinator);
  } finally {
    await closeQuietly(coordinator.client);
  }
}

/** The result that was printed is durable, so a failure to close must not change the exit code. */
export async function closeQuietly(client: Client): Promise<void> {
  await client.close().catch((error: unknown) => {
    note(`warning: could not close cleanly: ${messageOf(error)}`);
  });
}
