/** Requests that are not the client's: what an orchestrator and a browser would send. */
import { once } from 'node:events';
import * as http from 'node:http';
import * as https from 'node:https';
import { isIP } from 'node:net';
import { text } from 'node:stream/consumers';
import { checkServerIdentity } from 'node:tls';
import { credentials, makeClientConstructor } from '@grpc/grpc-js';
import health from 'grpc-health-check';
import type { Target } from './target.js';

/** By gRPC's standard health service, with no token. */
export function askHealth(address: string, { ca }: Target): Promise<string> {
  const host = new URL(`grpc://${address}`).hostname.replace(/[[\]]/g, '');
  const security =
    ca === undefined
      ? credentials.createInsecure()
      : credentials.createSsl(Buffer.from(ca), null, null, {
          checkServerIdentity: (_announced, certificate) => checkServerIdentity(host, certificate),
        });
  // TLS may not announce an IP address as the server's name.
  const name = isIP(host) === 0 ? {} : { 'grpc.ssl_target_name_override': 'mongrel.invalid' };
  const Health = makeClientConstructor(health.service, 'Health');
  const client = new Health(address, security, { ...name, 'grpc.enable_http_proxy': 0 });
  return new Promise<string>((resolve, reject) => {
    client.check({ service: '' }, { deadline: Date.now() + 30_000 }, (error: Error, reply: any) =>
      error ? reject(error) : resolve(reply.status),
    );
  }).finally(() => client.close());
}

/** A GET, or with a body a POST, as the console's own page makes it. */
export async function fetchConsole(
  address: string,
  ca: string | undefined,
  path: string,
  body?: object,
  token?: string,
): Promise<{ status: number; body: string }> {
  const origin = `${ca === undefined ? 'http' : 'https'}://${address}`;
  const headers = {
    ...(body && { origin, 'content-type': 'application/json' }),
    ...(token && { authorization: `Bearer ${token}` }),
  };
  const options = { method: body ? 'POST' : 'GET', headers, ca, agent: false };
  const request = (ca === undefined ? http : https).request(origin + path, options);
  const [reply] = await once(request.end(JSON.stringify(body)), 'response');
  return { status: reply.statusCode, body: await text(reply) };
}
