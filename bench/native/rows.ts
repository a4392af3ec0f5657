/** The workload: each transaction inserts one row, at a key that is scattered over the table. */
import type { Store } from '../../engines/native/store/types.js';

export const writers = 32;
export const valueBytes = 100;

/** Multiplying by an odd number permutes the 32-bit integers, so no two rows share a key. */
export function keyOf(row: number): string {
  const scattered = Math.imul(row, 0x9e3779b1) >>> 0;
  return `account/${scattered.toString(16).padStart(8, '0')}`;
}

export function valueOf(row: number): string {
  return String(row).padEnd(valueBytes, '.');
}

export async function commitRow(store: Store, row: number): Promise<void> {
  const transaction = store.begin();
  await transaction.put(Buffer.from(keyOf(row)), Buffer.from(valueOf(row)));
  await transaction.commit();
}

export interface Load {
  readonly writers: number;
  readonly firstRow: number;
  readonly goesOn: (row: number) => boolean;
}

/** Each writer waits for its commit before it takes the next row. Gives the first row not taken. */
export async function runWriters(
  load: Load,
  commit: (row: number) => Promise<void>,
): Promise<number> {
  let next = load.firstRow;
  const writer = async (): Promise<void> => {
    while (load.goesOn(next)) await commit(next++);
  };
  await Promise.all(Array.from({ length: load.writers }, writer));
  return next;
}

export function median(samples: readonly number[]): number {
  return samples.toSorted((left, right) => left - right)[samples.length >> 1] ?? NaN;
}

/** The median, and the range. */
export function summary(samples: readonly number[]): string {
  const range = `${whole(Math.min(...samples))} to ${whole(Math.max(...samples))}`;
  return `${whole(median(samples))} (${range})`;
}

export function whole(value: number): string {
  return Math.round(value).toLocaleString('en-US');
}
