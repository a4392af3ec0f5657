/**
 * A lock that is a name in Linux's abstract namespace of Unix sockets. It has no file that anything
 * could open, and it ends with its process. Only processes of one network namespace see it.
 */
import { randomUUID } from 'node:crypto';
import { createServer, type Server } from 'node:net';

/** Some versions of Node.js pad a name to the size of the address and others do not, so it is filled. */
const addressLength = 108;

/** Gives the function that releases it, or undefined if it is held. Locks nothing on other systems. */
export function lockName(name: string): (() => void) | undefined {
  if (process.platform !== 'linux') return () => undefined;
  const server = bind(name);
  if (server.listening) return () => void server.close();
  // The cause of a failure is told only later. If no name can be had, a sandbox forbids these sockets.
  const trial = bind(randomUUID());
  if (!trial.listening) return () => undefined;
  trial.close();
  return undefined;
}

/** With `exclusive`, the name is bound before this returns, in a worker of a cluster too. */
function bind(name: string): Server {
  return createServer((socket) => socket.destroy())
    .on('error', () => undefined)
    .listen({ path: `\0mongrel-lock-${name}`.padEnd(addressLength, '.'), exclusive: true })
    .unref();
}
