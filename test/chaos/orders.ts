/** What the workloads ask for. The arguments of an order settle how it must end, whatever the faults. */
import type { Args } from '../../client/types.js';
import type { Site } from './sites.js';

export const workloads = ['transfer', 'audit', 'trip', 'lists', 'shift', 'tally', 'hold'] as const;

export type Workload = (typeof workloads)[number];

export interface ExpectedEffect {
  readonly site: Site;
  readonly item: string;
  readonly isUndone: boolean;
  /** Its branch may commit early, so any attempt that aborts may do and undo it once more. */
  readonly isEarly: boolean;
}

export interface Movement {
  readonly site: Site;
  readonly account: number;
  readonly amount: number;
}

export interface ListCall {
  readonly site: Site;
  readonly action: 'read' | 'append';
  readonly key: number;
  /** The least value that an attempt at it may append. */
  readonly low: number;
  readonly isEarly: boolean;
}

export interface Order {
  readonly workload: Workload;
  readonly interaction: string;
  readonly args: Args;
  /** Why it must be aborted. Null if it must commit. */
  readonly reason: string | null;
  /** What it must return, where that is known. */
  readonly result?: number | string;
  /** The value of the signal that it waits for. */
  readonly approval?: boolean;
  readonly effects?: readonly ExpectedEffect[];
  readonly movements?: readonly Movement[];
  /** From the first database of that pair of shares to the second. */
  readonly shift?: { readonly key: number; readonly amount: number };
  /** Where it has a row in `holds`, if it commits. */
  readonly holdsAt?: Site;
  readonly calls?: readonly ListCall[];
}
