import { MongrelError } from '../../values/errors.js';
import { nativeLimits } from '../../values/limits.js';
import { toBytes } from './keyspace.js';
import type { Item } from './storage.js';

/** The writes that a transaction has not yet put in the store. No value stands for a delete. */
export class Intentions {
  readonly #values = new Map<string, string | undefined>();
  #bytes = 0;

  has(item: string): boolean {
    return this.#values.has(item);
  }

  get(item: string): string | undefined {
    return this.#values.get(item);
  }

  set(item: string, value: string | undefined): void {
    if (this.has(item)) this.#bytes -= sizeOf(item, this.get(item));
    this.#bytes += sizeOf(item, value);
    this.#values.set(item, value);
    if (this.#bytes <= nativeLimits.intentionBytes) return;
    const message = `the transaction writes over ${nativeLimits.intentionBytes} bytes`;
    throw new MongrelError('failed', message, { hint: 'split it, or use scheduler=2pl' });
  }

  /** Empties the list, and gives what was on it. */
  take(): [item: string, value: string | undefined][] {
    const writes = [...this.#values];
    this.#values.clear();
    this.#bytes = 0;
    return writes;
  }

  /** What a scan of the store would have found, had these writes been made. */
  overlay(prefix: string, stored: Item[]): Item[] {
    const own = [...this.#values].filter(([item]) => item.startsWith(prefix));
    if (own.length === 0) return stored;
    const kept = stored.filter(([item]) => !this.has(item));
    const added = own.filter((write): write is Item => write[1] !== undefined);
    return inStoreOrder([...kept, ...added]);
  }
}

export function sizeOf(item: string, value = ''): number {
  return Buffer.byteLength(item) + Buffer.byteLength(value);
}

/** JavaScript compares UTF-16 units, which would put an emoji before U+FFFD. */
function inStoreOrder(items: Item[]): Item[] {
  const keyed = items.map((entry) => ({ entry, bytes: toBytes(entry[0]) }));
  keyed.sort((a, b) => a.bytes.compare(b.bytes));
  return keyed.map(({ entry }) => entry);
}
