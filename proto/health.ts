/** gRPC's standard health service. It takes no token, and tells nothing but yes or no. */
import { status, type Server, type ServerWritableStream, type ServiceError } from '@grpc/grpc-js';
import type { MethodDefinition, handleUnaryCall } from '@grpc/grpc-js';
import { service } from 'grpc-health-check';
import { sleep, systemClock, withTimeout } from '../host/clock.js';
import { sharedCall } from '../host/shared-call.js';
import { limits } from '../values/limits.js';
import { openChannel, whyNotOpened } from './channel.js';
import type { CallerTls } from './security.js';

export type IsServing = () => boolean | Promise<boolean>;

interface HealthRequest {
  readonly service: string;
}

interface HealthReply {
  readonly status: 'SERVING' | 'NOT_SERVING' | 'SERVICE_UNKNOWN';
}

const check = service['Check'] as MethodDefinition<HealthRequest, object>;
const paths = new Set(Object.values(service).map(({ path }) => path));

export function isHealthMethod(path: string): boolean {
  return paths.has(path);
}

/** The empty name stands for the whole server. */
export function addHealth(server: Server, name: string, isServing: IsServing): void {
  const probe = shared(isServing);
  const answer = async (request: HealthRequest): Promise<HealthReply> => {
    if (request.service !== '' && request.service !== name) return { status: 'SERVICE_UNKNOWN' };
    return { status: (await probe()) ? 'SERVING' : 'NOT_SERVING' };
  };
  const Check: handleUnaryCall<HealthRequest, HealthReply> = ({ request }, reply) => {
    void answer(request).then((found) => {
      if (found.status !== 'SERVICE_UNKNOWN') reply(null, found);
      else reply({ code: status.NOT_FOUND, details: 'there is no such service' });
    });
  };
  let watchers = 0;
  const Watch = (stream: ServerWritableStream<HealthRequest, HealthReply>): void => {
    if (watchers >= limits.healthWatchers) {
      stream.emit('error', { code: status.RESOURCE_EXHAUSTED, details: 'too many are watching' });
      return;
    }
    watchers += 1;
    void tellChanges(stream, answer).finally(() => (watchers -= 1));
  };
  server.addService(service, { Check, Watch });
}

/** Anyone may ask, so however many do, the database is sent one probe at a time. */
function shared(isServing: IsServing): () => Promise<boolean> {
  const ask = sharedCall(() => Promise.resolve(isServing()));
  const silence = (): Error => new Error('no answer');
  return () => withTimeout(systemClock, limits.healthProbeMs, ask(), silence).catch(() => false);
}

async function tellChanges(
  stream: ServerWritableStream<HealthRequest, HealthReply>,
  answer: (request: HealthRequest) => Promise<HealthReply>,
): Promise<void> {
  const ended = new AbortController();
  stream.on('cancelled', () => ended.abort());
  for (let told: HealthReply | undefined; !ended.signal.aborted;) {
    const found = await answer(stream.request);
    if (found.status !== told?.status) stream.write(found);
    told = found;
    await sleep(systemClock, limits.healthWatchIntervalMs, ended.signal);
  }
}

/** Rejects if `peer`, at that address, gives no answer. */
export function askHealth(peer: string, address: string, tls?: CallerTls): Promise<boolean> {
  const channel = openChannel(address, tls);
  const options = { deadline: Date.now() + limits.connectTimeoutMs + limits.healthProbeMs };
  return new Promise<boolean>((resolve, reject) => {
    const onReply = (error: ServiceError | null, reply?: object): void => {
      if (error === null) resolve((reply as HealthReply).status === 'SERVING');
      else reject(whyNotOpened(peer, error));
    };
    const { path, requestSerialize: write, responseDeserialize: read } = check;
    channel.makeUnaryRequest(path, write, read, { service: '' }, options, onReply);
  }).finally(() => channel.close());
}
