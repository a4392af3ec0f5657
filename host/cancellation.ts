/** The part of an AbortSignal that Mongrel uses. A real one will do wherever this is asked for. */
export interface CancelToken {
  readonly aborted: boolean;
  readonly reason: unknown;
  throwIfAborted(): void;
  addEventListener(type: 'abort', listener: () => void): void;
  removeEventListener(type: 'abort', listener: () => void): void;
}

/**
 * A cheaper AbortController. Every run and every branch needs its own, and a real one takes
 * microseconds to make, and time in proportion to its listeners to add another.
 */
export class CancelSource implements CancelToken {
  aborted = false;
  reason: unknown;
  #listeners: Set<() => void> | undefined;

  get signal(): CancelToken {
    return this;
  }

  abort(reason: unknown = new Error('stopped')): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.#listeners ?? []) listener();
    this.#listeners = undefined;
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_type: 'abort', listener: () => void): void {
    if (!this.aborted) (this.#listeners ??= new Set()).add(listener);
  }

  removeEventListener(_type: 'abort', listener: () => void): void {
    this.#listeners?.delete(listener);
  }
}
