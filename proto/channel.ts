/** The gRPC channel under a session that this process dials. */
import { isIP } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { Client, credentials, status } from '@grpc/grpc-js';
import type { ChannelCredentials, ServiceError } from '@grpc/grpc-js';
import { trustIntermediates } from '../host/authorities.js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { parseAddress, withoutBrackets } from './address.js';
import { channelOptions, type ServiceName } from './definitions.js';
import type { CallerTls } from './security.js';

export function openChannel(
  address: string,
  tls: CallerTls | undefined,
  name: ServiceName = 'Coordinator',
): Client {
  const host = withoutBrackets(parseAddress(address).host);
  const secured = tls === undefined ? credentials.createInsecure() : verifying(host, tls);
  return new Client(`dns:${address}`, secured, {
    ...channelOptions(name),
    'grpc-node.flow_control_window': limits.windowBytes,
    // A shared connection would bring its own back-off along, and delay a reconnection.
    'grpc.use_local_subchannel_pool': 1,
    'grpc.enable_channelz': 0,
    'grpc.enable_http_proxy': 0,
    'grpc.enable_retries': 0,
    'grpc.service_config_disable_resolution': 1,
    // gRPC would announce an IP address as the server's name, which TLS forbids.
    ...(isIP(host) === 0 ? {} : { 'grpc.ssl_target_name_override': 'mongrel.invalid' }),
  });
}

function verifying(host: string, { ca, identity, acceptsAnyName }: CallerTls): ChannelCredentials {
  const bytes = (pem?: string): Buffer | null => (pem === undefined ? null : Buffer.from(pem));
  return credentials.createSsl(
    bytes(ca && trustIntermediates(ca)),
    bytes(identity?.key),
    bytes(identity?.cert),
    {
      rejectUnauthorized: true,
      checkServerIdentity: (_announced, certificate) =>
        acceptsAnyName === true ? undefined : checkServerIdentity(host, certificate),
    },
  );
}

/** Why a session did not open. gRPC tells of a failed connection only in words. */
export function whyNotOpened(peer: string, error: ServiceError | undefined): MongrelError {
  if (error?.code === status.UNAUTHENTICATED) {
    return new MongrelError(
      'unauthenticated',
      `${peer} refused the credentials: ${error.details}`,
      {
        hint: 'give one of its tokens: as "token" to connect, or in MONGREL_TOKEN to a command',
      },
    );
  }
  const cause = /Last error: (?:Error[^:]*: )?(.*?)(?: \(\d{4}-.*|\.? Resolution note.*)?$/s
    .exec(error?.details ?? '')?.[1]
    ?.trim();
  if (error === undefined || /ECONNREFUSED|EHOSTUNREACH|ENETUNREACH/.test(error.details)) {
    return new MongrelError('unreachable', `cannot reach ${peer}`);
  }
  if (cause === undefined) {
    return new MongrelError('unreachable', `cannot reach ${peer}: ${error.details}`);
  }
  const reason = /:SSL routines:[^:]*:([^:]+)/.exec(cause)?.[1] ?? cause;
  return new MongrelError('unreachable', `cannot reach ${peer}: the handshake failed: ${reason}`, {
    hint: 'both ends must use TLS or neither, and each must accept the certificate of the other',
  });
}
