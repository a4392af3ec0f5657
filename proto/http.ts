/** An HTTP listener under the same rules as the gRPC ones. The caller checks the tokens. */
import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import type { AddressInfo } from 'node:net';
import { trustIntermediates } from '../host/authorities.js';
import { MongrelError, messageOf } from '../values/errors.js';
import { parseAddress, withoutBrackets } from './address.js';
import { protectionOf, refuseExposure, type Guard } from './security.js';
import type { Listener } from './serve.js';

export async function serveHttp(
  address: string,
  guard: Guard,
  answer: http.RequestListener,
): Promise<Listener> {
  refuseExposure(address, protectionOf(guard));
  const { host, port } = parseAddress(address);
  const server = createServer(guard).on('request', answer);
  await once(server.listen(port, withoutBrackets(host)), 'listening').catch((error: unknown) => {
    throw new MongrelError('in-use', `cannot listen on ${address}: ${messageOf(error)}`);
  });
  const close = async (): Promise<void> => {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  };
  return { address: `${host}:${(server.address() as AddressInfo).port}`, close };
}

function createServer({ tls }: Guard): http.Server {
  if (tls === undefined) return http.createServer();
  const { cert, key, clientCa } = tls;
  return https.createServer({
    cert,
    key,
    ca: clientCa && trustIntermediates(clientCa),
    requestCert: clientCa !== undefined,
  });
}
