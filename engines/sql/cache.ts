/** Remembers at most `size` values. When it is full, the oldest one goes. */
export class Cache<V> {
  readonly #size: number;
  readonly #values = new Map<string, V>();

  constructor(size: number) {
    this.#size = size;
  }

  get(key: string): V | undefined {
    return this.#values.get(key);
  }

  delete(key: string): void {
    this.#values.delete(key);
  }

  /** Gives the value back. */
  set(key: string, value: V): V {
    for (const oldest of this.#values.keys()) {
      if (this.#values.size < this.#size) break;
      this.#values.delete(oldest);
    }
    this.#values.set(key, value);
    return value;
  }
}
