/** An HTTP listener under the same rules as the gRPC ones. The caller checks the tokens. */
import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import type { AddressInfo } from 'node:net';
import { MongrelError, messageOf } from '../values/errors.js';
import { parseAddress, withoutBrackets } from './address.js';
import { Authenticator } from './authenticator.js';
import type { Listener } from './listen.js';
import { protectionOf, refuseExposure, type Guard } from './security.js';
import { contextOptionsOf, followCertificates } from './server-tls.js';

export async function serveHttp(
  address: string,
  guard: Guard | Authenticator,
  answer: http.RequestListener,
): Promise<Listener> {
  const authenticator = Authenticator.of(guard);
  refuseExposure(address, protectionOf(authenticator.guard));
  const { host, port } = parseAddress(address);
  const server = createServer(authenticator.guard).on('request', answer);
  await once(server.listen(port, withoutBrackets(host)), 'listening').catch((error: unknown) => {
    throw new MongrelError('in-use', `cannot listen on ${address}: ${messageOf(error)}`);
  });
  const stopFollowing =
    server instanceof https.Server ? followCertificates(server, authenticator) : undefined;
  const close = async (): Promise<void> => {
    stopFollowing?.();
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  };
  return { address: `${host}:${(server.address() as AddressInfo).port}`, close };
}

function createServer({ tls }: Guard): http.Server {
  if (tls === undefined) return http.createServer();
  return https.createServer({ ...contextOptionsOf(tls), requestCert: tls.clientCa !== undefined });
}
