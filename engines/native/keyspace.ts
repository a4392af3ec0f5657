/**
 * One store holds everything. The first letter of an item says what it is, and a step's keys always
 * get a `d` in front, so that steps can reach nothing else.
 *
 *     d KEY          a step's data                 its value, as JSON
 *     m OWNER / ID   a marker                      `committed` or `aborted`
 *     o DIGEST       who serves this database      { owner, format }
 *     t              the ticket                    none: only the conflicts over it matter
 *
 * Items are stored in UTF-8, whose bytes sort as their code points do.
 */
import { createHash } from 'node:crypto';
import type { BranchName } from '../engine.js';
import { checkedName } from '../shared/markers.js';

export const ticketItem = 't';
export const markersPrefix = 'm';
export const ownersPrefix = 'o';

export function dataItem(key: string): string {
  return `d${key}`;
}

export function keyOfItem(item: string): string {
  return item.slice(1);
}

export function markerItem({ owner, id }: BranchName): string {
  return `${markersPrefix}${checkedName(owner)}/${checkedName(id)}`;
}

/** A digest, since the names may be longer than a key. */
export function ownerItem(installation: string, database: string): string {
  const names = JSON.stringify([installation, database]);
  return ownersPrefix + createHash('sha256').update(names).digest('hex');
}

export function toBytes(text: string): Buffer {
  return Buffer.from(text);
}

export function toText(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString();
}

/** Above every item with this prefix, since no byte of UTF-8 is 0xff. */
export function endOfPrefix(prefix: string): Buffer {
  return Buffer.concat([toBytes(prefix), Buffer.of(0xff)]);
}

/** The lowest key above this one. */
export function successorOf(key: Uint8Array): Buffer {
  return Buffer.concat([key, Buffer.of(0)]);
}
