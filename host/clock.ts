import type { CancelToken } from './cancellation.js';

export type Cancel = () => void;

export interface Clock {
  /** Milliseconds since 1970. May jump, so never the base of a safety rule. */
  now(): number;
  /** Calls back once, after the delay. */
  after(delayMs: number, callback: () => void): Cancel;
  /** Calls back once the work that is ready now has run: the moment to send a batch. */
  endOfTick(callback: () => void): void;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  after(delayMs, callback) {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
  endOfTick(callback) {
    setImmediate(callback);
  },
};

/** Resolves after the delay, or as soon as the token is cancelled. */
export function sleep(clock: Clock, delayMs: number, token?: CancelToken): Promise<void> {
  if (token?.aborted) return Promise.resolve();
  return new Promise((resolve) => {
    const wake = (): void => {
      cancel();
      token?.removeEventListener('abort', wake);
      resolve();
    };
    const cancel = clock.after(delayMs, wake);
    token?.addEventListener('abort', wake);
  });
}

/** Settles as `work` does, or rejects with `timeout()` after the delay. The work is not stopped. */
export function withTimeout<T>(
  clock: Clock,
  delayMs: number,
  work: Promise<T>,
  timeout: () => Error,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = clock.after(delayMs, () => reject(timeout()));
    settleAs(work, resolve, reject, cancel);
  });
}

/** Resolves when `work` ends, however it ends, or after the delay. The work is not stopped. */
export function waitAtMost(clock: Clock, delayMs: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => resolve();
    settleAs(work, done, done, clock.after(delayMs, done));
  });
}

/** Settles as `work` does, or rejects with the token's reason. The work is not stopped. */
export function unlessAborted<T>(work: Promise<T>, token: CancelToken | undefined): Promise<T> {
  if (token === undefined) return work;
  return new Promise((resolve, reject) => {
    const onCancel = (): void => {
      const cause = token.reason as Error;
      reject(cause);
    };
    if (token.aborted) onCancel();
    token.addEventListener('abort', onCancel);
    settleAs(work, resolve, reject, () => token.removeEventListener('abort', onCancel));
  });
}

/** Costs one promise, where `finally` would cost three. */
function settleAs<T>(
  work: Promise<T>,
  resolve: (value: T) => void,
  reject: (error: unknown) => void,
  onEnd: () => void,
): void {
  work.then(
    (value) => {
      onEnd();
      resolve(value);
    },
    (error: unknown) => {
      onEnd();
      reject(error);
    },
  );
}
