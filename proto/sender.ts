/**
 * The sending end of a session. Small calls and replies are written at once. Large ones wait their
 * turn, and are written one part at a time, so that a vote or a heartbeat never has more ahead of it
 * than one part and the window.
 */
import { limits } from '../values/limits.js';
import { Batcher, checkedSize } from './batcher.js';
import type { Batch, Envelope } from './definitions.js';

export interface Outlet {
  /** Calls back once the batch has left the process. */
  write(batch: Batch, onWritten: () => void): void;
  encode(batch: Batch): Buffer;
  /** Items of the same sequence keep their order. One of none may overtake any other. */
  sequenceOf(item: Envelope): string | undefined;
  /** Called whenever `unsentBytes` has gone down. */
  onProgress?(): void;
}

interface Waiting {
  readonly item: Envelope;
  readonly bytes: number;
  readonly sequence: string | undefined;
}

export class Sender {
  /** Set once the peer has said so. To any other peer, everything goes whole and in order. */
  peerTakesParts = false;
  #unsentBytes = 0;
  readonly #outlet: Outlet;
  readonly #batcher: Batcher;
  readonly #waiting: Waiting[] = [];
  /** How many items of each sequence have not been written yet. */
  readonly #heldSequences = new Map<string, number>();
  #isSendingLarge = false;

  constructor(outlet: Outlet) {
    this.#outlet = outlet;
    this.#batcher = new Batcher((batch, bytes) => {
      this.#unsentBytes += bytes;
      outlet.write(batch, () => this.#noteSent(bytes));
    });
  }

  get unsentBytes(): number {
    return this.#unsentBytes;
  }

  /** Throws for an item over the limit. */
  add(item: Envelope): void {
    const bytes = checkedSize(item);
    const isLarge = this.peerTakesParts && bytes > limits.largeCallBytes;
    const sequence = isLarge || this.#isSendingLarge ? this.#outlet.sequenceOf(item) : undefined;
    if (!isLarge && (sequence === undefined || !this.#heldSequences.has(sequence))) {
      this.#batcher.add(item, bytes);
      return;
    }
    this.#waiting.push({ item, bytes, sequence });
    this.#unsentBytes += bytes;
    this.#hold(sequence, 1);
    if (this.#isSendingLarge) return;
    this.#isSendingLarge = true;
    this.#sendNext();
  }

  /** Writes the small items now. False while large ones are still to be written. */
  flush(): boolean {
    this.#batcher.flush();
    return !this.#isSendingLarge;
  }

  #sendNext(): void {
    // A small item that was added earlier may be of the same sequence.
    this.#batcher.flush();
    let [count, bytes] = [0, 0];
    for (const next of this.#waiting) {
      if (count > 0 && bytes + next.bytes > limits.partBytes) break;
      [count, bytes] = [count + 1, bytes + next.bytes];
    }
    const taken = this.#waiting.splice(0, count);
    const whole = { items: taken.map(({ item }) => item) };
    const batches = bytes > limits.partBytes ? partsOf(this.#outlet.encode(whole)) : [whole];
    this.#writeInTurn(batches, () => {
      for (const { sequence } of taken) this.#hold(sequence, -1);
      this.#isSendingLarge = this.#waiting.length > 0;
      if (this.#isSendingLarge) this.#sendNext();
      this.#noteSent(bytes);
    });
  }

  #writeInTurn([batch, ...rest]: readonly Batch[], onWritten: () => void): void {
    if (batch === undefined) onWritten();
    else this.#outlet.write(batch, () => this.#writeInTurn(rest, onWritten));
  }

  #hold(sequence: string | undefined, change: number): void {
    if (sequence === undefined) return;
    const count = (this.#heldSequences.get(sequence) ?? 0) + change;
    if (count === 0) this.#heldSequences.delete(sequence);
    else this.#heldSequences.set(sequence, count);
  }

  #noteSent(bytes: number): void {
    this.#unsentBytes -= bytes;
    this.#outlet.onProgress?.();
  }
}

function partsOf(encoded: Buffer): Batch[] {
  const count = Math.ceil(encoded.length / limits.partBytes);
  return Array.from({ length: count }, (_unused, index) => {
    const data = encoded.subarray(index * limits.partBytes, (index + 1) * limits.partBytes);
    return { items: [], part: { data, isLast: index === count - 1 } };
  });
}
