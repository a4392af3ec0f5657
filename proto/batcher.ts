import { systemClock } from '../host/clock.js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import type { Batch, Envelope } from './definitions.js';

/** Gathers the messages of one tick of the event loop into one gRPC message, keeping their order. */
export class Batcher {
  readonly #send: (batch: Batch, bytes: number) => void;
  #items: Envelope[] = [];
  #bytes = 0;

  constructor(send: (batch: Batch, bytes: number) => void) {
    this.#send = send;
  }

  add(item: Envelope, bytes = checkedSize(item)): void {
    if (this.#items.length === 0) systemClock.endOfTick(() => this.flush());
    this.#items.push(item);
    this.#bytes += bytes;
    if (this.#bytes >= limits.batchBytes) this.flush();
  }

  flush(): void {
    if (this.#items.length === 0) return;
    const items = this.#items;
    const bytes = this.#bytes;
    this.#items = [];
    this.#bytes = 0;
    this.#send({ items }, bytes);
  }
}

/** Throws for a message over the limit, for which gRPC would end the whole stream. */
export function checkedSize(item: Envelope): number {
  const bytes = sizeBound(item);
  if (bytes <= limits.callBytes) return bytes;
  const limit = `the limit is ${limits.callBytes} bytes`;
  throw new MongrelError('bad-input', `a message of ${bytes} bytes is too large: ${limit}`);
}

/** A field's tag and length, or its tag and the longest number. */
const fieldOverheadBytes = 12;

/** Below this, three bytes a character is close enough, and spares a call into the runtime. */
const shortTextLength = 256;

/** No less than the encoded size, and close to it for a large message. */
export function sizeBound(value: unknown): number {
  if (typeof value === 'string') {
    const isShort = value.length < shortTextLength;
    return fieldOverheadBytes + (isShort ? value.length * 3 : Buffer.byteLength(value));
  }
  if (typeof value !== 'object' || value === null) return fieldOverheadBytes;
  let bytes = fieldOverheadBytes;
  for (const key in value) bytes += key.length + sizeBound(value[key as never]);
  return bytes;
}
