import { Client } from '../client/client.js';
import type { Mongrel } from '../client/types.js';
import { systemHost } from '../host/host.js';
import { createLog } from '../host/log.js';
import { MongrelError } from '../values/errors.js';
import { Config } from './config/config.js';
import { openEmbedded, planAgents } from './embedded.js';
import { waitForProjectLock } from './project/lock.js';

/** Lets a command that happens to be running finish. */
const projectLockWaitMs = 3000;

/** The package's `open`. */
export async function openProject(configFile: unknown): Promise<Mongrel> {
  if (typeof configFile !== 'string') {
    throw new MongrelError('bad-input', 'open takes the path of a configuration file');
  }
  const config = new Config(configFile);
  const host = systemHost(createLog('warn'));
  const plan = await planAgents(config, host);
  const projectLock = await waitForProjectLock(config, projectLockWaitMs);
  const handle = await openEmbedded({ config, plan, role: 'embedded', host, projectLock });
  return new Client({ calls: () => Promise.resolve(handle.calls), close: () => handle.close() });
}
