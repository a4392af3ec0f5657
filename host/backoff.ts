import type { Host } from './host.js';

export interface Backoff {
  readonly firstMs: number;
  readonly longestMs: number;
}

/**
 * The pause after so many failures. It doubles, with jitter so that retries do not collide again.
 */
export function backoffMs(host: Host, backoff: Backoff, failures: number): number {
  const ceiling = Math.min(backoff.longestMs, backoff.firstMs * 2 ** (failures - 1));
  return ceiling * (0.5 + host.random() / 2);
}
