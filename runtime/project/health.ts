/** Asks a server of this project, on this machine, whether it is serving. */
import { localAddress } from '../../proto/address.js';
import { askHealth } from '../../proto/health.js';
import type { CallerTls } from '../../proto/security.js';
import type { AgentCalls, Connection } from '../../proto/services.js';
import { inContext } from '../../values/errors.js';
import { errorOf, type Trouble } from '../../values/health.js';
import type { Config } from '../config/config.js';
import { defaultListen } from '../config/settings.js';
import { readLiveRecords } from './address-record.js';
import { askAgentTrouble } from './agent-trouble.js';

/** Asks the agent of the database `name`, or else the coordinator. Gives its address, or throws. */
export async function requireServing(config: Config, name: string | undefined): Promise<string> {
  const database = name?.normalize();
  const [address, tls] =
    database === undefined ? coordinatorHere(config) : agentHere(config, database);
  const peer = `${name === undefined ? 'the coordinator' : `the agent of ${name}`} at ${address}`;
  // Its certificate bears the name that other machines use, and no secret is sent.
  const health = await askHealth(peer, address, tls && { ...tls, acceptsAnyName: true });
  if (health.state === 'serving') return address;
  const told = database === undefined ? undefined : await particularsOf(config, database);
  throw inContext(`${peer} is not serving`, errorOf(told?.state === health.state ? told : health));
}

/** They take a token, which is sent only to the address that the agent's certificate names. */
async function particularsOf(config: Config, name: string): Promise<Trouble | undefined> {
  const { dialAgent } = await import('../../proto/dial.js');
  let session: Connection<AgentCalls> | undefined;
  try {
    session = await dialAgent(config.agentAddress(name) ?? '', config.agentCredentials(name));
    return await askAgentTrouble(session.calls);
  } catch {
    return undefined;
  } finally {
    session?.close();
  }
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
