import type { Range } from './txn.js';

/** A map whose keys are ranges, and which finds the ranges that overlap. */
export class RangeMap<Value> {
  readonly #maps = { key: new Map<string, Value>(), prefix: new Map<string, Value>() };

  get size(): number {
    return this.#maps.key.size + this.#maps.prefix.size;
  }

  get({ kind, text }: Range): Value | undefined {
    return this.#maps[kind].get(text);
  }

  set({ kind, text }: Range, value: Value): void {
    this.#maps[kind].set(text, value);
  }

  delete({ kind, text }: Range): void {
    this.#maps[kind].delete(text);
  }

  values(): Value[] {
    return [...this.#maps.key.values(), ...this.#maps.prefix.values()];
  }

  deleteWhere(unwanted: (value: Value) => boolean): void {
    for (const map of Object.values(this.#maps)) {
      for (const [text, value] of map) {
        if (unwanted(value)) map.delete(text);
      }
    }
  }

  /** The values of all the ranges that have a key in common with this one. */
  overlapping(range: Range): Value[] {
    const found = range.kind === 'prefix' ? this.#longerThan(range.text) : [];
    const exact = this.#maps.key.get(range.text);
    if (exact !== undefined) found.push(exact);
    if (this.#maps.prefix.size === 0) return found;
    for (let length = 0; length <= range.text.length; length++) {
      const enclosing = this.#maps.prefix.get(range.text.slice(0, length));
      if (enclosing !== undefined) found.push(enclosing);
    }
    return found;
  }

  #longerThan(prefix: string): Value[] {
    const found: Value[] = [];
    for (const map of Object.values(this.#maps)) {
      for (const [text, value] of map) {
        if (text.length > prefix.length && text.startsWith(prefix)) found.push(value);
      }
    }
    return found;
  }
}

export function only(key: string): Range {
  return { kind: 'key', text: key };
}
