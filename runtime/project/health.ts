/** Asks a server of this project, on this machine, whether it is serving. */
import { localAddress } from '../../proto/address.js';
import { askHealth } from '../../proto/health.js';
import type { CallerTls } from '../../proto/security.js';
import { MongrelError } from '../../values/errors.js';
import type { Config } from '../config/config.js';
import { defaultListen } from '../config/settings.js';
import { readLiveRecords } from './address-record.js';

/** Asks the agent of the database `name`, or else the coordinator. Gives its address, or throws. */
export async function requireServing(config: Config, name: string | undefined): Promise<string> {
  const [address, tls] =
    name === undefined ? coordinatorHere(config) : agentHere(config, name.normalize());
  const peer = `${name === undefined ? 'the coordinator' : `the agent of ${name}`} at ${address}`;
  // Its certificate bears the name that other machines use, and no secret is sent.
  if (!(await askHealth(peer, address, tls && { ...tls, acceptsAnyName: true }))) {
    const cause = name === undefined ? 'has lost its lease' : 'cannot reach its database';
    throw new MongrelError('unreachable', `${peer} is stopping, or ${cause}`);
  }
  return address;
}

type Listening = [address: string, tls: CallerTls | undefined];

function coordinatorHere(config: Config): Listening {
  const record = readLiveRecords(config).find(({ isTemporary }) => isTemporary !== true);
  const address = record?.address ?? config.coordinatorListen() ?? defaultListen;
  return [localAddress(address), config.coordinatorSecurity.callerTls()];
}

function agentHere(config: Config, name: string): Listening {
  const address = config.agentListen(name);
  if (address !== undefined) return [localAddress(address), config.agentSecurity(name).callerTls()];
  const hint = 'under "mongrel up", "mongrel doctor" checks the databases';
  throw config.agentError(name, `${name} has no "agent" address to ask at`, hint);
}
