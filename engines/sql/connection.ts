import { MongrelError, messageOf } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { EngineOptions } from '../engine.js';
import { outageKindOf } from '../../drivers/outage.js';
import type { Pooled } from '../../drivers/pool.js';

/**
 * What connections to database servers share. Every call ends, with a MongrelError if it fails,
 * and a connection that has once been `unreachable` is never used again.
 */
export abstract class ServerConnection implements Pooled {
  /** Hears, once, why it can no longer be used. */
  onLost: ((error: MongrelError) => void) | undefined;
  protected readonly options: EngineOptions;
  /** For a server that closes a connection, without a word, once it has been idle this long. */
  protected idleLimitMs = Infinity;
  readonly #place: string;
  readonly #waiting = new Set<(error: MongrelError) => void>();
  #lost: MongrelError | undefined;
  #answeredAtMs = Infinity;
  /** How long it had been idle when the call was sent that has not yet succeeded. */
  #idleMs: number | undefined;

  constructor(options: EngineOptions, place: string) {
    this.options = options;
    this.#place = place;
  }

  abstract open(): Promise<void>;
  /** Rejects with `unreachable` if the server is a replica, or is set to take no writes. */
  abstract requirePrimary(): Promise<void>;
  /** Closes the socket at once. */
  protected abstract disconnect(): void;
  protected abstract translate(error: unknown): MongrelError;

  get alive(): boolean {
    return this.#lost === undefined;
  }

  destroy(cause = 'the connection was closed'): MongrelError {
    return this.#lose(new MongrelError('unreachable', cause));
  }

  /** For a driver's error that ends the connection, or keeps it from opening. */
  protected lose(thrown: unknown): MongrelError {
    const error = thrown instanceof MongrelError ? thrown : this.translate(thrown);
    if (error.code === 'over-limit' || outageKindOf(error) !== undefined) return this.#lose(error);
    const idleMs = this.#idleMs ?? this.#now() - this.#answeredAtMs;
    if (idleMs < this.idleLimitMs * engineLimits.idleLimitShare) {
      return this.destroy(messageOf(thrown));
    }
    const cause = `the server ended a session that was idle for its limit of ${this.idleLimitMs} ms`;
    return this.#lose(new MongrelError('over-limit', cause));
  }

  #now(): number {
    return this.options.host.clock.now();
  }

  #lose({ code, message, cause }: MongrelError): MongrelError {
    if (this.#lost !== undefined) return this.#lost;
    this.#lost = new MongrelError(code, `${this.#place}: ${message}`, { cause });
    for (const reject of this.#waiting) reject(this.#lost);
    this.disconnect();
    this.onLost?.(this.#lost);
    return this.#lost;
  }

  /** For Mongrel's own SQL, whose only long wait is for a lock. */
  protected callInTime<T>(
    send: () => Promise<T>,
    timeoutMs = this.options.lockTimeoutMs + engineLimits.answerTimeoutMs,
  ): Promise<T> {
    const giveUp = (): void => void this.destroy(`no answer in ${timeoutMs} ms`);
    return this.call(send, this.options.host.clock.after(timeoutMs, giveUp));
  }

  protected call<T>(send: () => Promise<T>, onEnd?: () => void): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const end = (): void => {
        this.#waiting.delete(fail);
        onEnd?.();
      };
      const fail = (thrown: unknown): void => {
        end();
        const error = thrown instanceof MongrelError ? thrown : this.translate(thrown);
        reject(error.code === 'unreachable' ? this.lose(error) : error);
      };
      const succeed = (result: T): void => {
        end();
        this.#idleMs = undefined;
        this.#answeredAtMs = this.#now();
        resolve(result);
      };
      this.#waiting.add(fail);
      this.#idleMs = this.#now() - this.#answeredAtMs;
      try {
        if (this.#lost !== undefined) throw this.#lost;
        send().then(succeed, fail);
      } catch (error) {
        fail(error);
      }
    });
  }
}
