import type { Host } from '../host/host.js';
import { MongrelError, asMongrelError } from '../values/errors.js';

/**
 * Stops a store for good once its memory, its pages and its log may disagree. Above all, no
 * checkpoint may follow a failed write: it would let go of the log that repairs the page.
 */
export class FailStop {
  readonly #directory: string;
  readonly #host: Host;
  #failure: MongrelError | undefined;

  constructor(directory: string, host: Host) {
    this.#directory = directory;
    this.#host = host;
  }

  check(): void {
    if (this.#failure) throw this.#failure;
  }

  /** Gives the error that every call gets from now on. The first cause is final. */
  stop(cause: unknown): MongrelError {
    if (this.#failure) return this.#failure;
    const { code, message, hint } = asMongrelError(cause);
    const advice = 'free space or repair the disk, then restart; nothing acknowledged is lost';
    this.#failure = new MongrelError(
      code,
      `the store in ${this.#directory} has stopped: ${message}`,
      { hint: code === 'storage-failed' ? (hint ?? advice) : hint, cause },
    );
    this.#host.log.error({ err: cause, directory: this.#directory }, 'the store has stopped');
    return this.#failure;
  }

  /** Runs what must not fail halfway. */
  guard<T>(action: () => T): T {
    this.check();
    try {
      return action();
    } catch (error) {
      throw this.stop(error);
    }
  }

  async guardAsync(action: () => Promise<void>): Promise<void> {
    this.check();
    try {
      await action();
    } catch (error) {
      throw this.stop(error);
    }
  }
}
