import type { AnomalyKind, Anomaly } from './history.js';

/** Counts every anomaly, and keeps the shortest example of each kind. */
export class Anomalies {
  readonly #byKind = new Map<AnomalyKind, Anomaly>();

  add(kind: AnomalyKind, example: readonly string[]): void {
    const known = this.#byKind.get(kind);
    const keepsKnown = known !== undefined && known.example.length <= example.length;
    const count = (known?.count ?? 0) + 1;
    this.#byKind.set(kind, { kind, count, example: keepsKnown ? known.example : example });
  }

  all(): Anomaly[] {
    return [...this.#byKind.values()];
  }
}

export function showList(values: readonly number[]): string {
  return `[${values.join(', ')}]`;
}
