/** gRPC's standard health service. It takes no token, so it tells the state but not its particulars. */
import {
  Metadata,
  status,
  type Server,
  type ServerWritableStream,
  type ServiceError,
} from '@grpc/grpc-js';
import type { MethodDefinition, handleUnaryCall } from '@grpc/grpc-js';
import { service } from 'grpc-health-check';
import { sleep, systemClock } from '../host/clock.js';
import { isTroubleState, serving, trouble, type Health } from '../values/health.js';
import { limits } from '../values/limits.js';
import { openChannel, whyNotOpened } from './channel.js';
import type { CallerTls } from './security.js';

/** It must not reject, nor take long. Anyone may ask, so it has to bound the work that it causes. */
export type CheckHealth = () => Health | Promise<Health>;

interface HealthRequest {
  readonly service: string;
}

interface HealthReply {
  readonly status: 'SERVING' | 'NOT_SERVING' | 'SERVICE_UNKNOWN';
}

/** The header of a reply to `Check` that names the state. */
const stateHeader = 'mongrel-health';

const check = service['Check'] as MethodDefinition<HealthRequest, object>;
const paths = new Set(Object.values(service).map(({ path }) => path));

export function isHealthMethod(path: string): boolean {
  return paths.has(path);
}

/** The empty name stands for the whole server. */
export function addHealth(server: Server, name: string, checkHealth: CheckHealth): void {
  const isKnown = ({ service }: HealthRequest): boolean => service === '' || service === name;
  const answer = async (request: HealthRequest): Promise<HealthReply> =>
    isKnown(request) ? replyOf(await checkHealth()) : { status: 'SERVICE_UNKNOWN' };
  const Check: handleUnaryCall<HealthRequest, HealthReply> = (call, reply) => {
    if (!isKnown(call.request)) {
      reply({ code: status.NOT_FOUND, details: 'there is no such service' });
      return;
    }
    void Promise.resolve(checkHealth()).then((health) => {
      call.sendMetadata(Metadata.fromHttp2Headers({ [stateHeader]: health.state }));
      reply(null, replyOf(health));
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

function replyOf({ state }: Health): HealthReply {
  return { status: state === 'serving' ? 'SERVING' : 'NOT_SERVING' };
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
export function askHealth(peer: string, address: string, tls?: CallerTls): Promise<Health> {
  const channel = openChannel(address, tls);
  const options = { deadline: Date.now() + limits.connectTimeoutMs + limits.healthProbeMs };
  return new Promise<Health>((resolve, reject) => {
    let state = '';
    const onReply = (error: ServiceError | null, reply?: object): void => {
      if (error !== null) reject(whyNotOpened(peer, error));
      else resolve((reply as HealthReply).status === 'SERVING' ? serving : troubleNamed(state));
    };
    const { path, requestSerialize: write, responseDeserialize: read } = check;
    channel
      .makeUnaryRequest(path, write, read, { service: '' }, options, onReply)
      .on('metadata', (headers: Metadata) => (state = String(headers.get(stateHeader)[0])));
  }).finally(() => channel.close());
}

/** A peer of another version may name no state, or one that is unknown here. */
function troubleNamed(state: string): Health {
  if (isTroubleState(state)) return trouble(state);
  return { state: 'stopping', cause: 'it does not say why', fix: 'look at its output' };
}
