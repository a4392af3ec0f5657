/** A mutex for each run id. It takes memory only for the ids that are locked. */
export class RunLocks {
  /** By id: the last call in its queue. */
  readonly #last = new Map<string, Promise<unknown>>();

  /** Calls `work` once earlier calls for this id have ended, and synchronously if there are none. */
  async withLock<T>(id: string, work: () => Promise<T>): Promise<T> {
    const result = this.#last.get(id)?.then(work, work) ?? work();
    this.#last.set(id, result);
    try {
      return await result;
    } finally {
      if (this.#last.get(id) === result) this.#last.delete(id);
    }
  }
}
