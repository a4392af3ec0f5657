/** The receiving end of the parts that sender.ts cuts a large batch into. */
import type { Metadata } from '@grpc/grpc-js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import type { Batch, Envelope } from './definitions.js';

const header = 'mongrel-parts';
/** What keeping a part costs at least, so that tiny ones are bounded too. */
const leastPartBytes = 1024;

export function offerParts(headers: Metadata): Metadata {
  headers.set(header, '1');
  return headers;
}

export function takesParts(headers: Metadata): boolean {
  return headers.get(header)[0] === '1';
}

export class PartJoiner {
  readonly #decode: (bytes: Buffer) => Batch;
  readonly #parts: Buffer[] = [];
  #bytes = 0;

  constructor(decode: (bytes: Buffer) => Batch) {
    this.#decode = decode;
  }

  /** The items that this batch brings or completes. Throws for parts that make no batch. */
  itemsOf({ items, part }: Batch): Envelope[] {
    if (part === undefined || part === null) return items;
    this.#bytes += Math.max(part.data.length, leastPartBytes);
    if (this.#bytes > limits.messageBytes) {
      throw new MongrelError('bad-input', `a batch has over ${limits.messageBytes} bytes in parts`);
    }
    this.#parts.push(part.data);
    if (!part.isLast) return items;
    this.#bytes = 0;
    return [...items, ...this.#decode(Buffer.concat(this.#parts.splice(0))).items];
  }
}
