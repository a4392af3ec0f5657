/** The web console: a page, and the coordinator's public calls as JSON for that page alone. */
import type { IncomingMessage } from 'node:http';
import { parseAddress } from '../proto/address.js';
import { Authenticator } from '../proto/authenticator.js';
import { serveHttp } from '../proto/http.js';
import type { Guard } from '../proto/security.js';
import type { Listener } from '../proto/serve.js';
import type { CoordinatorCalls } from '../proto/services.js';
import { MongrelError } from '../values/errors.js';
import { Api } from './api.js';
import { loadAssets } from './assets.js';
import { Origins } from './origins.js';
import { replyOfError, send, type Reply } from './reply.js';

/**
 * It answers to any IP address, to `localhost`, to the host of `address`, to the names in its
 * certificate, and to `hostNames`, which are for a proxy or a name without TLS.
 */
export async function serveConsole(
  address: string,
  calls: CoordinatorCalls,
  guard: Guard | Authenticator,
  hostNames: readonly string[] = [],
): Promise<Listener> {
  const { host } = parseAddress(address);
  const authenticator = Authenticator.of(guard);
  const ownOrigins = (): Origins =>
    new Origins([host, ...hostNames], authenticator.guard.tls?.cert);
  let origins = ownOrigins();
  authenticator.onReplace(() => (origins = ownOrigins()));
  const api = new Api(calls, authenticator);
  const assets = await loadAssets();
  const answer = async (request: IncomingMessage): Promise<Reply> => {
    origins.admit(request);
    const [path = ''] = (request.url ?? '').split('?');
    if (request.method === 'POST' && path.startsWith('/api/')) {
      return api.answer(path.slice('/api/'.length), request);
    }
    const asset = assets.get(path);
    if (asset !== undefined && (request.method === 'GET' || request.method === 'HEAD'))
      return asset;
    throw new MongrelError('not-found', 'the console has no such page');
  };
  return serveHttp(address, authenticator, (request, response) => {
    void answer(request)
      .catch(replyOfError)
      .then((reply) => send(request, response, reply));
  });
}
