import { parseAddresses } from '../proto/address.js';
import type { Credentials } from '../proto/security.js';
import type { Connection, Connector, CoordinatorCalls } from '../proto/services.js';
import { MongrelError } from '../values/errors.js';
import { Client, type Backend } from './client.js';
import type { Coordinators } from './failover.js';
import type { ConnectOptions, Mongrel } from './types.js';

/** The package's `connect`. */
export async function connect(
  addresses: string | readonly string[],
  options: ConnectOptions | (() => ConnectOptions) = {},
): Promise<Mongrel> {
  if (![addresses].flat().every((each: unknown) => typeof each === 'string')) {
    throw new MongrelError('bad-input', 'connect takes an address, or a list of addresses');
  }
  // Loaded here so that a command that runs embedded does not pay for gRPC.
  const { dialCoordinator } = await import('../proto/dial.js');
  const { credentialsFrom } = await import('./options.js');
  const credentials = credentialsFrom(options);
  const [first = '', ...others] = parseAddresses(addresses);
  if (others.length === 0) {
    return new Client(await redialling(() => dialCoordinator(first, credentials())));
  }
  const coordinators = await connectToSeveral([first, ...others], credentials);
  return new Client({
    calls: () => Promise.resolve(coordinators.calls),
    close: () => coordinators.close(),
  });
}

export async function connectToSeveral(
  addresses: readonly string[],
  credentials: () => Credentials,
): Promise<Coordinators> {
  const { dialCoordinator } = await import('../proto/dial.js');
  const { refuseTokenInClear } = await import('../proto/security.js');
  const { connectToAny } = await import('./failover.js');
  // Now, and not on the day that the others fail.
  for (const address of addresses) refuseTokenInClear(address, credentials());
  return connectToAny(
    addresses.map((address) => (timeoutMs) => dialCoordinator(address, credentials(), timeoutMs)),
  );
}

async function redialling(connector: Connector<CoordinatorCalls>): Promise<Backend> {
  let current: Promise<Connection<CoordinatorCalls>> | undefined;
  const dial = (): Promise<Connection<CoordinatorCalls>> => {
    const attempt = connector();
    const forget = (): void => {
      current = undefined;
    };
    attempt.then(({ closed }) => closed).then(forget, forget);
    return attempt;
  };
  const calls = async (): Promise<CoordinatorCalls> => (await (current ??= dial())).calls;
  const close = async (): Promise<void> => {
    const connection = await current?.catch(() => undefined);
    connection?.close();
  };
  await calls();
  return { calls, close };
}
