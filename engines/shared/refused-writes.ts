import { outageKindOf } from '../../drivers/outage.js';
import type { Clock } from '../../host/clock.js';
import type { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';

/**
 * Remembers for a while that a write was refused, so that `Engine.ping` can fail for it. A database
 * cannot be asked whether its disk is full, and a small write of the ping's own might still fit.
 */
export class RefusedWrites {
  readonly #clock: Clock;
  #last: { readonly error: MongrelError; readonly atMs: number } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Ignores the errors that a ping finds by itself. */
  note(error: MongrelError): void {
    const kind = outageKindOf(error);
    if (kind !== 'out-of-space' && kind !== 'database-read-only') return;
    this.#last = { error, atMs: this.#clock.now() };
  }

  requireNoneOfLate(): void {
    const last = this.#last;
    if (last === undefined) return;
    if (Math.abs(this.#clock.now() - last.atMs) < engineLimits.refusedWriteMs) throw last.error;
  }
}
