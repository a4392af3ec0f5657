import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import { systemClock, type Clock } from './clock.js';
import type { Observer } from './observer.js';
import { crashPointFromEnvironment, type NamedPoint } from './points.js';

/** What protocol code gets from outside, so that a test or a simulator can stand in for it. */
export interface Host {
  readonly clock: Clock;
  /** In [0, 1). For jitter. */
  random(): number;
  /** Sixteen hexadecimal digits that nothing else will have. */
  uniqueId(): string;
  readonly log: Logger;
  /** Undefined unless telemetry is wanted, so that it costs nothing otherwise. */
  readonly observer?: Observer | undefined;
  /** Marks a point at which a test may crash the process, or hold it by returning a promise. */
  reach(point: NamedPoint): Promise<void> | void;
}

export function systemHost(log: Logger): Host {
  return {
    clock: systemClock,
    random: Math.random,
    uniqueId: () => randomBytes(8).toString('hex'),
    log,
    reach: crashPointFromEnvironment(),
  };
}
