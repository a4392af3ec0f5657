/** `GET /metrics`, for a token of either role. */
import type { IncomingMessage } from 'node:http';
import { sharedCall } from '../../host/shared-call.js';
import { Authenticator } from '../../proto/authenticator.js';
import { serveHttp } from '../../proto/http.js';
import type { Guard } from '../../proto/security.js';
import type { Listener } from '../../proto/serve.js';
import { explain, hasCode } from '../../values/errors.js';

export function serveMetrics(
  address: string,
  guard: Guard | Authenticator,
  render: () => Promise<string>,
): Promise<Listener> {
  const authenticator = Authenticator.of(guard);
  // Scrapes that overlap share one reading, so that they cannot pile up on a slow store.
  const read = sharedCall(render);
  const answer = async ({
    headers,
    method,
    socket,
    url = '',
  }: IncomingMessage): Promise<Answer> => {
    await authenticator.authenticate(headers.authorization, socket);
    if (method !== 'GET' || url.split('?')[0] !== '/metrics') return [404, 'GET /metrics\n'];
    return [200, await read()];
  };
  return serveHttp(address, authenticator, (request, response) => {
    void answer(request)
      .catch(answerOfError)
      .then(([status, text]) => response.writeHead(status, asText).end(text));
  });
}

type Answer = [status: number, text: string];

const asText = {
  'content-type': 'text/plain; version=0.0.4; charset=utf-8',
  'x-content-type-options': 'nosniff',
};

function answerOfError(error: unknown): Answer {
  if (hasCode(error, 'overloaded')) return [429, `${explain(error)}\n`];
  return [hasCode(error, 'unauthenticated') ? 401 : 503, `${explain(error)}\n`];
}
