/** The TLS of a listener, for gRPC and HTTP alike. */
import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import {
  TLSSocket,
  type DetailedPeerCertificate,
  type SecureContextOptions,
  type Server,
} from 'node:tls';
import { certificatesIn, trustIntermediates } from '../host/authorities.js';
import type { Cancel } from '../host/clock.js';
import { connectionOf, type Authenticator } from './authenticator.js';
import type { ListenerTls } from './security.js';

export function contextOptionsOf({ cert, key, clientCa }: ListenerTls): SecureContextOptions {
  return { cert, key, ca: clientCa && trustIntermediates(clientCa) };
}

/**
 * New connections get the authenticator's newest certificates. Those that are open stay so, unless
 * the authority that admitted them has been taken out of `clientCa`.
 */
export function followCertificates(server: Server, authenticator: Authenticator): Cancel {
  const sockets = new Map<string, Socket>();
  const track = (socket: Socket): void => {
    const connection = connectionOf(socket);
    sockets.set(connection, socket);
    socket.once('close', () => sockets.get(connection) === socket && sockets.delete(connection));
  };
  // The TLS socket takes the place of the plain one when its handshake ends.
  server.prependListener('connection', track).prependListener('secureConnection', track);
  return authenticator.onReplace((previous) => {
    const { tls } = authenticator.guard;
    if (tls === undefined || JSON.stringify(tls) === JSON.stringify(previous.tls)) return;
    // A new context has new ticket keys, so no session from before can be resumed.
    server.setSecureContext(contextOptionsOf(tls));
    const authorities = certificatesIn(tls.clientCa ?? '');
    const isKept = ({ raw }: X509Certificate): boolean =>
      authorities.some((each) => each.raw.equals(raw));
    if (certificatesIn(previous.tls?.clientCa ?? '').every(isKept)) return;
    for (const socket of [...sockets.values()]) {
      if (!descendsFrom(chainOf(socket), authorities)) socket.destroy();
    }
  });
}

/** The caller's certificate first. Empty during the handshake, which goes by the old authorities. */
function chainOf(socket: Socket): X509Certificate[] {
  if (!(socket instanceof TLSSocket)) return [];
  const links = new Set<Partial<DetailedPeerCertificate>>();
  let link = socket.getPeerCertificate(true) as Partial<DetailedPeerCertificate> | null | undefined;
  for (; link !== undefined && link !== null && !links.has(link); link = link.issuerCertificate) {
    links.add(link);
  }
  return [...links].flatMap(({ raw }) => (raw === undefined ? [] : [new X509Certificate(raw)]));
}

/** The caller chose what to send after its own certificate, so each signature is verified. */
function descendsFrom(
  [certificate, ...issuers]: readonly X509Certificate[],
  authorities: readonly X509Certificate[],
): boolean {
  if (certificate === undefined) return false;
  const hasSigned = (issuer: X509Certificate): boolean => certificate.verify(issuer.publicKey);
  if (authorities.some(hasSigned)) return true;
  return issuers[0]?.ca === true && hasSigned(issuers[0]) && descendsFrom(issuers, authorities);
}
