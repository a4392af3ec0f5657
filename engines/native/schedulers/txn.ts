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
 *     open ──► sealed ──► ended      sealed: it is preparing, prepared or committing
 *       └───────────────► ended
 *
 * A sealed contender asks for nothing more, so it waits for nobody, and nothing can abort it.
 */
export class Txn {
  /** Rises with each begin, so lower is older. */
  readonly timestamp: number;
  /** Housekeeping has none. */
  readonly name: BranchName | undefined;
  readonly readKeys = new Set<string>();
  readonly readPrefixes = new Set<string>();
  readonly writtenKeys = new Set<string>();
  state: 'open' | 'sealed' | 'ended' = 'open';
  #loss: MongrelError | undefined;
  readonly #onLoss: (loss: MongrelError) => void;

  constructor(
    timestamp: number,
    name: BranchName | undefined,
    onLoss: (loss: MongrelError) => void,
  ) {
    this.timestamp = timestamp;
    this.name = name;
    this.#onLoss = onLoss;
  }

  /** Why it can no longer commit. A loser keeps its claims until its writes have been undone. */
  get loss(): MongrelError | undefined {
    return this.#loss;
  }

  /** It may yet ask for something, and so may come to wait. */
  get running(): boolean {
    return this.state === 'open' && this.#loss === undefined;
  }

  reads(): Range[] {
    const keys = [...this.readKeys].map((text): Range => ({ kind: 'key', text }));
    const prefixes = [...this.readPrefixes].map((text): Range => ({ kind: 'prefix', text }));
    return [...keys, ...prefixes];
  }

  /** Does nothing unless it is running: this is why a prepared transaction is never a victim. */
  abort(cause: MongrelError): void {
    if (!this.running) return;
    this.#loss = cause;
    this.#onLoss(cause);
  }

  lose(reason: string): void {
    this.abort(new MongrelError('conflict', reason));
  }

  throwIfLost(): void {
    if (this.#loss !== undefined) throw this.#loss;
  }
}
