/** Runs calls one at a time, in the order in which they were made. A failure stops no later call. */
export class SerialQueue {
  /** Never rejects. */
  #last: Promise<unknown> = Promise.resolve();

  /** `call` never starts synchronously, even when the queue is empty. */
  run<T>(call: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(call);
    this.#last = result.catch(() => undefined);
    return result;
  }

  /** Resolves once the calls made so far have ended, however they ended. */
  async idle(): Promise<void> {
    await this.#last;
  }
}
