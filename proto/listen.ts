/** A gRPC listener: its port, its TLS, and the check of each call's token. */
import type { Http2Server } from 'node:http2';
import { Server as TlsServer } from 'node:tls';
import { Server, ServerCredentials, ServerInterceptingCall } from '@grpc/grpc-js';
import type { Metadata, ServerInterceptor, UntypedServiceImplementation } from '@grpc/grpc-js';
import { trustIntermediates } from '../host/authorities.js';
import type { Cancel } from '../host/clock.js';
import { MongrelError, invariant } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { revoked } from './access.js';
import { parseAddress } from './address.js';
import type { Authenticator } from './authenticator.js';
import { channelOptions, loadService, type ServiceName } from './definitions.js';
import { addHealth, isHealthMethod, type CheckHealth } from './health.js';
import { addReflection } from './reflection.js';
import { protectionOf, refuseExposure, type Guard } from './security.js';
import { followCertificates } from './server-tls.js';
import { statusOf } from './status.js';

export interface Listener {
  /** With the port that was bound, where port 0 was asked for. */
  readonly address: string;
  close(): Promise<void>;
}

interface Listening {
  readonly name: ServiceName;
  readonly address: string;
  readonly authenticator: Authenticator;
  readonly checkHealth: CheckHealth;
}

/** How long replies that are on their way get, before the sessions are cut. */
const lingerMs = 50;

export async function listen(
  { name, address, authenticator, checkHealth }: Listening,
  implementation: UntypedServiceImplementation,
): Promise<Listener> {
  refuseExposure(address, protectionOf(authenticator.guard));
  const { host } = parseAddress(address);
  // Channelz stays on: without it the server keeps no list of its sessions, and cannot cut them.
  const server = new Server({
    ...channelOptions(name),
    interceptors: [requireToken(authenticator)],
  });
  server.addService(loadService(name).methods, implementation);
  addHealth(server, `mongrel.v1.${name}`, checkHealth);
  addReflection(server, name);
  const port = await new Promise<number>((resolve, reject) => {
    server.bindAsync(`dns:${address}`, serverCredentials(authenticator.guard), (error, bound) => {
      if (error === null) resolve(bound);
      else reject(new MongrelError('in-use', `cannot listen on ${address}: ${error.message}`));
    });
  });
  const cancels: Cancel[] = [];
  for (const each of http2ServersOf(server)) {
    widenWindow(each);
    if (each instanceof TlsServer) cancels.push(followCertificates(each, authenticator));
  }
  const close = async (): Promise<void> => {
    await new Promise((resolve) => setTimeout(resolve, lingerMs));
    for (const cancel of cancels) cancel();
    server.forceShutdown();
  };
  return { address: `${host}:${port}`, close };
}

/**
 * grpc-js has no option for a server's window, and does not show its sockets. This reads a private
 * field, which is why package.json allows only its patch releases.
 */
function http2ServersOf(server: Server): Iterable<Http2Server> {
  const { http2Servers } = server as unknown as { http2Servers?: Map<Http2Server, unknown> };
  invariant(http2Servers !== undefined, 'grpc-js keeps its servers in http2Servers');
  return http2Servers.keys();
}

/** Each stream has a window, and so has the connection. */
function widenWindow(server: Http2Server): void {
  server.updateSettings({ initialWindowSize: limits.windowBytes });
  server.on('session', (session) => session.setLocalWindowSize(limits.windowBytes));
}

function serverCredentials({ tls }: Guard): ServerCredentials {
  if (tls === undefined) return ServerCredentials.createInsecure();
  const clientCa =
    tls.clientCa === undefined ? null : Buffer.from(trustIntermediates(tls.clientCa));
  const identity = { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) };
  return ServerCredentials.createSsl(clientCa, [identity], clientCa !== null);
}

export function authorizationIn(metadata: Metadata): string | undefined {
  return metadata.get('authorization')[0]?.toString();
}

/**
 * Checks the token of every call but those of health, from its headers, before any message is read.
 * A call, and so a session, ends as soon as its token is taken away or given another role.
 */
function requireToken(authenticator: Authenticator): ServerInterceptor {
  return (method, call) => {
    if (isHealthMethod(method.path)) return new ServerInterceptingCall(call);
    let isOver = false;
    let stopWatching: Cancel | undefined;
    const onCancel = (): void => {
      isOver = true;
      stopWatching?.();
    };
    const refuse = (error: unknown): void => {
      onCancel();
      call.sendStatus(statusOf(error));
    };
    const onReceiveMetadata = (metadata: Metadata, pass: (metadata: Metadata) => void): void => {
      const authorization = authorizationIn(metadata);
      authenticator.authenticate(authorization, call.getConnectionInfo()).then((role) => {
        if (isOver) return;
        stopWatching = authenticator.onReplace(() => {
          if (authenticator.roleOf(authorization) !== role) refuse(revoked());
        });
        pass(metadata);
      }, refuse);
    };
    // A caller that reads nothing is not told of the end, and can go on sending.
    const onReceiveMessage = (message: unknown, pass: (message: unknown) => void): void => {
      if (!isOver) pass(message);
    };
    const start = { onReceiveMetadata, onReceiveMessage, onCancel };
    return new ServerInterceptingCall(call, { start: (next) => next(start) });
  };
}
