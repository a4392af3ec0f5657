import type { AnomalyKind, Finding } from './history.js';

/** Counts every anomaly, and keeps the shortest example of each kind. */
export class Findings {
  readonly #byKind = new Map<AnomalyKind, Finding>();

  add(kind: AnomalyKind, example: readonly string[]): void {
    const known = this.#byKind.get(kind);
    const keepsKnown = known !== undefined && known.example.length <= example.length;
    const count = (known?.count ?? 0) + 1;
    this.#byKind.set(kind, { kind, count, example: keepsKnown ? known.example : example });
  }

  all(): Finding[] {
    return [...this.#byKind.values()];
  }
}

export function showList(values: readonly number[]): string {
  return `[${values.join(', ')}]`;
}
