import { MongrelError } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { EngineOptions } from '../engine.js';
import type { Pooled } from '../../drivers/pool.js';

/**
 * What connections to database servers share. Every call ends, with a MongrelError if it fails,
 * and a connection that has once been `unreachable` is never used again.
 */
export abstract class ServerConnection implements Pooled {
  protected readonly options: EngineOptions;
  readonly #place: string;
  readonly #waiting = new Set<(error: MongrelError) => void>();
  #lost: MongrelError | undefined;

  constructor(options: EngineOptions, place: string) {
    this.options = options;
    this.#place = place;
  }

  abstract open(): Promise<void>;
  /** Closes the socket at once. */
  protected abstract disconnect(): void;
  protected abstract translate(error: unknown): MongrelError;

  get alive(): boolean {
    return this.#lost === undefined;
  }

  destroy(cause = 'the connection was closed'): MongrelError {
    if (this.#lost !== undefined) return this.#lost;
    this.#lost = new MongrelError('unreachable', `${this.#place}: ${cause}`);
    for (const reject of this.#waiting) reject(this.#lost);
    this.disconnect();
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
        reject(error.code === 'unreachable' ? this.destroy(error.message) : error);
      };
      const succeed = (result: T): void => {
        end();
        resolve(result);
      };
      this.#waiting.add(fail);
      try {
        if (this.#lost !== undefined) throw this.#lost;
        send().then(succeed, fail);
      } catch (error) {
        fail(error);
      }
    });
  }
}
