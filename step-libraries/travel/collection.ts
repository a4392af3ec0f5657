import type { KeyAccess } from '../../values/step-database.js';

/** A key's parts, from the most general on. */
type Key = readonly (string | number)[];

/** Records of one kind on the native engine, under keys such as `hotels/Oslo/Demo%20Lodge/`. */
export class Collection<Item extends object> {
  readonly #name: string;

  constructor(name: string) {
    this.#name = name;
  }

  async get(db: KeyAccess, key: Key): Promise<Item | undefined> {
    return (await db.get(this.#textOf(key))) as Item | undefined;
  }

  put(db: KeyAccess, key: Key, item: Item): Promise<void> {
    return db.put(this.#textOf(key), item);
  }

  /** Those whose keys begin with these parts, in the order of their keys. */
  async list(db: KeyAccess, start: Key = []): Promise<Item[]> {
    return (await db.scan(this.#textOf(start))).map(({ value }) => value as Item);
  }

  /** Counts from 1. */
  async nextId(db: KeyAccess): Promise<number> {
    const counter = `last-id/${this.#name}`;
    const id = Number((await db.get(counter)) ?? 0) + 1;
    await db.put(counter, id);
    return id;
  }

  /** Numbers are padded so that they sort, and text is escaped so that it cannot hold a `/`. */
  #textOf(key: Key): string {
    const parts = key.map((part) =>
      typeof part === 'number' ? String(part).padStart(10, '0') : encodeURIComponent(part),
    );
    return `${[this.#name, ...parts].join('/')}/`;
  }
}
