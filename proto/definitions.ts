import { fileURLToPath } from 'node:url';
import type { ChannelOptions } from '@grpc/grpc-js';
import { loadSync, type MethodDefinition, type ServiceDefinition } from '@grpc/proto-loader';
import type { Options, PackageDefinition } from '@grpc/proto-loader';
import { limits } from '../values/limits.js';

export type ServiceName = 'Agent' | 'Coordinator';

/** A call or a reply: its id, the name of its kind, and its content under that name. */
export interface Envelope {
  readonly id: number;
  readonly kind?: string;
  readonly [kind: string]: unknown;
}

export interface Batch {
  readonly items: Envelope[];
  readonly part?: { readonly data: Buffer; readonly isLast: boolean } | null;
}

export interface Service {
  readonly methods: ServiceDefinition;
  readonly session: MethodDefinition<Batch, Batch>;
  /** The kinds of call that its session carries. */
  readonly kinds: readonly string[];
}

/** For both ends of a connection. A coordinator may have an agent, and its steps, in its process. */
export function channelOptions(name: ServiceName): ChannelOptions {
  return {
    'grpc.max_receive_message_length': limits.messageBytes,
    'grpc.max_send_message_length': limits.messageBytes,
    // A peer that is frozen or cut off closes nothing, so only a ping can end its session.
    'grpc.keepalive_time_ms': limits.keepaliveMs,
    'grpc.keepalive_timeout_ms': name === 'Agent' ? limits.agentPingAnswerMs : limits.keepaliveMs,
  };
}

const services = new Map<ServiceName, Service>();

export function loadService(name: ServiceName): Service {
  const service = services.get(name) ?? readService(name);
  services.set(name, service);
  return service;
}

export function loadDefinitions(name: ServiceName, options: Options): PackageDefinition {
  const includeDirs = [fileURLToPath(new URL('.', import.meta.url))];
  return loadSync(`${name.toLowerCase()}.proto`, { ...options, includeDirs });
}

function readService(name: ServiceName): Service {
  // These options match those that the types are generated with, in package.json.
  const options = { longs: Number, enums: String, defaults: true, oneofs: true };
  const definitions = loadDefinitions(name, options);
  const methods = definitions[`mongrel.v1.${name}`] as ServiceDefinition;
  const call = definitions[`mongrel.v1.${name}Call`] as { type: { field: { name: string }[] } };
  return {
    methods,
    session: methods['Session'] as MethodDefinition<Batch, Batch>,
    kinds: call.type.field.map((field) => field.name).filter((field) => field !== 'id'),
  };
}
