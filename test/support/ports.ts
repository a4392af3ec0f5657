/**
 * Ports for servers that start later, or start again. The system would give a port from `listen(0)`
 * to the next who asks, so these come from below its range, and each test worker has its own.
 */
import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

const [lowest, portsEach, shares] = [12_000, 1000, 20];
const first = lowest + (Number(process.env.JEST_WORKER_ID ?? 0) % shares) * portsEach;
let next = randomInt(portsEach);

export async function freePort(): Promise<number> {
  for (let tries = 0; tries < portsEach; tries++) {
    const port = first + (next++ % portsEach);
    if (await canListen(port)) return port;
  }
  throw new Error(`no port from ${first} to ${first + portsEach - 1} is free`);
}

function canListen(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const listener = createServer().once('error', () => resolve(false));
    listener.listen(port, '127.0.0.1', () => listener.close(() => resolve(true)));
  });
}

export function portOf(url: string): number {
  return Number(new URL(url).port);
}
