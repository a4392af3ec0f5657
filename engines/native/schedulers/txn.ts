import { MongrelError } from '../../../values/errors.js';
import type { BranchName } from '../../engine.js';

/** One key, or every key that starts with a prefix, whether it exists or not. */
export interface Range {
  readonly kind: 'key' | 'prefix';
  readonly text: string;
}

export function covers(range: Range, key: string): boolean {
  return range.kind === 'key' ? key === range.text : key.startsWith(range.text);
}

/**
 * A transaction, as a scheduler sees it.
 *
 *     open ──► prepared ──► ended
 *       └─────────────────► ended
 *
 * It is `prepared` from when the scheduler grants its prepare, which a one-phase commit asks for
 * too, and so before anything is durable. From then on it makes no request, so it never waits, and
 * it cannot be aborted.
 */
export class Txn {
  /** Rises with each begin, so lower is older. */
  readonly timestamp: number;
  /** Undefined for the engine's own housekeeping. */
  readonly name: BranchName | undefined;
  readonly readKeys = new Set<string>();
  readonly readPrefixes = new Set<string>();
  readonly writtenKeys = new Set<string>();
  state: 'open' | 'prepared' | 'ended' = 'open';
  #abortCause: MongrelError | undefined;
  readonly #onAbort: (abortCause: MongrelError) => void;

  constructor(
    timestamp: number,
    name: BranchName | undefined,
    onAbort: (abortCause: MongrelError) => void,
  ) {
    this.timestamp = timestamp;
    this.name = name;
    this.#onAbort = onAbort;
  }

  /** Why it can no longer commit. It keeps its locks until its writes have been undone. */
  get abortCause(): MongrelError | undefined {
    return this.#abortCause;
  }

  /** Open and not aborted: it may still make a request, and so may come to wait. */
  get running(): boolean {
    return this.state === 'open' && this.#abortCause === undefined;
  }

  reads(): Range[] {
    const keys = [...this.readKeys].map((text): Range => ({ kind: 'key', text }));
    const prefixes = [...this.readPrefixes].map((text): Range => ({ kind: 'prefix', text }));
    return [...keys, ...prefixes];
  }

  /** Does nothing unless it is running: this is why a prepared transaction is never a victim. */
  abort(cause: MongrelError): void {
    if (!this.running) return;
    this.#abortCause = cause;
    this.#onAbort(cause);
  }

  abortForConflict(reason: string): void {
    this.abort(new MongrelError('conflict', reason));
  }

  throwIfAborted(): void {
    if (this.#abortCause !== undefined) throw this.#abortCause;
  }
}
