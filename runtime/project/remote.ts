/** The project's coordinators, where they are running in other processes. */
import { localAddress } from '../../proto/address.js';
import type { CoordinatorSession } from '../../proto/dial.js';
import type { Credentials } from '../../proto/security.js';
import type { Connection, CoordinatorCalls } from '../../proto/services.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { Config } from '../config/config.js';
import { readLiveRecords, type AddressRecord } from './address-record.js';
import type { CoordinatorHandle } from './coordinator-handle.js';
import { commandCredentials } from './credentials.js';
import { registerClient } from './clients.js';
import { isListening } from './probe.js';

export type Session = Connection<CoordinatorCalls> & Pick<CoordinatorHandle, 'hasLeft'>;

/**
 * The handle of a lone coordinator keeps to one session, since dialling again could reach whichever
 * process has the port by then. Undefined means that no request has been sent to anyone.
 */
export async function findCoordinator(config: Config): Promise<CoordinatorHandle | undefined> {
  const addresses = config.coordinatorAddresses();
  if (addresses !== undefined) return handleAt(addresses, config);
  const records = readLiveRecords(config).filter(({ isTemporary }) => isTemporary !== true);
  if (records.length > 1) return handleAmong(records, config);
  const session = (await dialRecorded(config)) ?? (await dialConfigured(config));
  return session && handleOf(session);
}

/** Rejects if none answers. A user who names coordinators does not want an embedded one instead. */
export async function handleAt(
  addresses: readonly string[],
  config: Config | undefined,
): Promise<CoordinatorHandle> {
  const credentials = commandCredentials(config);
  const [first = '', ...others] = addresses;
  if (others.length === 0) return handleOf(await dial(first, credentials));
  const { connectToSeveral } = await import('../../client/connect.js');
  return connectToSeveral(addresses, () => credentials);
}

async function handleAmong(
  records: readonly AddressRecord[],
  config: Config,
): Promise<CoordinatorHandle> {
  const { connectToAny } = await import('../../client/failover.js');
  return connectToAny(
    records.map((record) => async (timeoutMs) => {
      const session = await dialLive(config, record, timeoutMs);
      if (session !== undefined) return session;
      throw new MongrelError('unreachable', `the coordinator at ${record.address} has stopped`);
    }),
  );
}

function handleOf(session: Session): CoordinatorHandle {
  return {
    calls: session.calls,
    hasLeft: session.hasLeft,
    close() {
      session.close();
      return Promise.resolve();
    },
  };
}

export async function dialRecorded(config: Config): Promise<Session | undefined> {
  const [record] = readLiveRecords(config);
  if (record === undefined) return undefined;
  return record.isTemporary ? dialTemporary(config, record) : dialLive(config, record);
}

async function dialTemporary(config: Config, record: AddressRecord): Promise<Session | undefined> {
  const unregister = registerClient(config);
  let session: Session | undefined;
  try {
    session = await dialLive(config, record);
  } finally {
    if (session === undefined) unregister();
  }
  if (session === undefined) return undefined;
  let isClosed = false;
  void session.closed.then(() => {
    isClosed = true;
    unregister();
  });
  return Object.assign(session, { hasLeft: () => isClosed || !isLive(config, record) });
}

async function dialLive(
  config: Config,
  record: AddressRecord,
  timeoutMs?: number,
): Promise<CoordinatorSession | undefined> {
  // If it has gone, another process may have its port, and must not be sent the token.
  if (!isLive(config, record)) return undefined;
  const credentials = credentialsFor(config, record);
  const session = await dial(record.address, credentials, timeoutMs).catch((error: unknown) => {
    // One that lives but does not answer still holds the state, so there is no other way in.
    if (isLive(config, record)) throw error;
    return undefined;
  });
  // Live before and after, it had the port all along, and so it is the one that answered.
  if (isLive(config, record)) return session;
  session?.close();
  return undefined;
}

function credentialsFor(config: Config, { token }: AddressRecord): Credentials {
  if (token !== undefined) return { token };
  const { tls, ...others } = commandCredentials(config);
  // The record proves who has the port. The certificate has the name that other machines use.
  return { ...others, tls: tls && { ...tls, acceptsAnyName: true } };
}

function isLive(config: Config, { instance }: AddressRecord): boolean {
  return readLiveRecords(config).some((record) => record.instance === instance);
}

/** The default address is never tried: any project's coordinator may be there. */
export async function dialConfigured(config: Config): Promise<Session | undefined> {
  for (const address of configuredAddresses(config)) {
    if (!(await isListening(address))) continue;
    const credentials = commandCredentials(config);
    try {
      return await dial(address, credentials);
    } catch (error) {
      // A certificate that is not accepted must not pass for there being no coordinator.
      const mayBeTls = credentials.tls !== undefined && (await isListening(address));
      if (mayBeTls || !hasCode(error, 'unreachable')) throw error;
    }
  }
  return undefined;
}

function configuredAddresses(config: Config): readonly string[] {
  const addresses = config.coordinatorAddresses();
  if (addresses !== undefined) return addresses;
  const listen = config.coordinatorListen();
  return listen === undefined ? [] : [localAddress(listen)];
}

async function dial(
  address: string,
  credentials: Credentials,
  timeoutMs?: number,
): Promise<CoordinatorSession> {
  const { dialCoordinator } = await import('../../proto/dial.js');
  return dialCoordinator(address, credentials, timeoutMs);
}
