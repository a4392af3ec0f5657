type Undo = () => Promise<void> | void;

/** What has been opened so far, to be closed newest first. */
export class Cleanup {
  readonly #pending: Undo[] = [];

  add(undo: Undo): void {
    this.#pending.push(undo);
  }

  /** Closes everything even if something fails, and then throws the first failure. */
  readonly run = async (): Promise<void> => {
    const failures: unknown[] = [];
    for (const undo of this.#pending.splice(0).reverse()) {
      try {
        await undo();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  };
}

/** Opens several things, all or none. On success, closing them is up to the caller. */
export async function opening<T>(open: (cleanup: Cleanup) => Promise<T>): Promise<T> {
  const cleanup = new Cleanup();
  try {
    return await open(cleanup);
  } catch (error) {
    // The reason why it could not be opened matters more than any trouble in closing.
    await cleanup.run().catch(() => undefined);
    throw error;
  }
}
