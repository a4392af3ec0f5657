/** `mongrel verify`'s lists as JSON arrays, in a temporary database with the user's settings. */
import { join } from 'node:path';
import { invariant } from '../../values/errors.js';
import type { KeyAccess } from '../../values/step-database.js';
import type { Engine, LocalTransaction } from '../engine.js';
import type { Lists, OutsideSession, Scratch, ScratchOptions } from '../shared/scratch.js';
import { nativeUrl, splitNativeUrl } from './url.js';

export function openScratch({ url, directory, host }: ScratchOptions): Scratch {
  const [, query] = splitNativeUrl(url);
  return {
    url: nativeUrl(join(directory, 'data'), query),
    hasIsolationLevels: false,
    listsOf: nativeLists,
    session: (engine) => new NativeSession(engine, host.uniqueId()),
  };
}

function nativeLists(access: KeyAccess): Lists {
  const read = async (key: number): Promise<number[]> =>
    ((await access.get(String(key))) ?? []) as number[];
  return {
    read,
    append: async (key, value) => access.put(String(key), [...(await read(key)), value]),
  };
}

/** Only one process can open a native database, so this shares the agent's engine, as another owner. */
class NativeSession implements OutsideSession {
  readonly lists: Lists = {
    read: (key) => this.#open().runStep(true, (access) => nativeLists(access).read(key)),
    append: (key, value) =>
      this.#open().runStep(false, (access) => nativeLists(access).append(key, value)),
  };

  readonly #engine: Engine;
  readonly #owner: string;
  #begun = 0;
  #local: LocalTransaction | undefined;

  constructor(engine: Engine, owner: string) {
    this.#engine = engine;
    this.#owner = owner;
  }

  async begin(): Promise<void> {
    this.#local = await this.#engine.begin({ owner: this.#owner, id: String(++this.#begun) });
  }

  async commit(): Promise<void> {
    await this.#open().commit();
    this.#local = undefined;
  }

  async rollback(): Promise<void> {
    await this.#local?.rollback().catch(() => undefined);
    this.#local = undefined;
  }

  async readAll(belowKey: number): Promise<Map<number, number[]>> {
    await this.begin();
    const lists = new Map<number, number[]>();
    for (let key = 0; key < belowKey; key++) lists.set(key, await this.lists.read(key));
    await this.commit();
    return lists;
  }

  close(): void {
    void this.rollback();
  }

  #open(): LocalTransaction {
    invariant(this.#local !== undefined, 'a transaction has begun');
    return this.#local;
  }
}
