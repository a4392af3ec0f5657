import type { Host } from '../host/host.js';
import { MongrelError, asMongrelError, messageOf } from '../values/errors.js';

type Subject = 'log' | 'store';

/**
 * Stops a log or a store for good at its first failure, after which its memory and its files may
 * disagree. Every later call gets the same error. Above all, no checkpoint may follow a failed page
 * write: it would truncate the log that can repair the page.
 */
export class FailStop {
  /** Resolves with the error that every call gets. */
  readonly stopped: Promise<MongrelError>;
  readonly #subject: Subject;
  readonly #directory: string;
  readonly #host: Host;
  #failure: MongrelError | undefined;
  #announce: (failure: MongrelError) => void = () => undefined;

  constructor(subject: Subject, directory: string, host: Host) {
    this.#subject = subject;
    this.#directory = directory;
    this.#host = host;
    this.stopped = new Promise((resolve) => (this.#announce = resolve));
  }

  check(): void {
    if (this.#failure) throw this.#failure;
  }

  /** Gives the error that every call gets from now on. The first cause is final. */
  stop(cause: unknown): MongrelError {
    if (this.#failure) return this.#failure;
    const { code, message, hint } =
      this.#subject === 'log' ? asStorageFailure(cause) : asMongrelError(cause);
    const advice =
      'free space or repair the disk; the agent then recovers by itself, and nothing acknowledged is lost';
    this.#failure = new MongrelError(
      code,
      `the ${this.#subject} in ${this.#directory} has stopped: ${message}`,
      { hint: code === 'storage-failed' ? (hint ?? advice) : hint, cause },
    );
    this.#host.log.error(
      { err: cause, directory: this.#directory },
      `the ${this.#subject} has stopped`,
    );
    this.#announce(this.#failure);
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

/** A log stops only on a failed change to its files. A store may also stop on a damaged page. */
function asStorageFailure(cause: unknown): MongrelError {
  const hint = cause instanceof MongrelError ? cause.hint : undefined;
  return new MongrelError('storage-failed', messageOf(cause), { hint });
}
