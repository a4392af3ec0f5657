/**
 * The tree's two operations, each of which gives its inverse: the key with its old value, or with
 * none. An inverse finds the key again from the root. So the splits and merges of an
 * operation stay when it is undone, and other transactions may build on them at once.
 */
import { asBuffer } from '../../../logger/aries/bytes.js';
import { bodyBytes, type Content, type PageWriter } from '../../../logger/aries/page.js';
import { leafCell, releaseValue, valueOf } from './cells.js';
import { applyChange } from './changes.js';
import { removeCell } from './merge.js';
import { applySplice, kinds } from './node.js';
import { find, type Found } from './search.js';
import { noPage, pageCountCell, rootPage } from './space.js';
import { insertCell } from './split.js';

/** Offsets of an encoded inverse's fields. The old value, if there was one, follows the key. */
const at = { hadValue: 0, keyLength: 1, key: 3 } as const;

export const treeContent: Content = { version: 1, initialPages, applyChange, runInverse };

export function put(pages: PageWriter, key: Uint8Array, value: Uint8Array): Uint8Array {
  const found = find(pages, key);
  const inverse = encodeInverse(key, found.cell && valueOf(pages, found.cell));
  setValue(pages, found, key, value);
  return inverse;
}

/** Gives no inverse if the key is not there. */
export function remove(pages: PageWriter, key: Uint8Array): Uint8Array | undefined {
  const found = find(pages, key);
  if (found.cell === undefined) return undefined;
  const inverse = encodeInverse(key, valueOf(pages, found.cell));
  clearValue(pages, found);
  return inverse;
}

function runInverse(pages: PageWriter, inverse: Uint8Array): void {
  const bytes = asBuffer(inverse);
  const keyEnd = at.key + bytes.readUInt16LE(at.keyLength);
  const key = bytes.subarray(at.key, keyEnd);
  const found = find(pages, key);
  if (bytes.readUInt8(at.hadValue) === 0) clearValue(pages, found);
  else setValue(pages, found, key, bytes.subarray(keyEnd));
}

function setValue(pages: PageWriter, found: Found, key: Uint8Array, value: Uint8Array): void {
  if (found.cell) releaseValue(pages, found.cell);
  insertCell(pages, found, found.cell ? 1 : 0, leafCell(pages, key, value));
}

function clearValue(pages: PageWriter, found: Found): void {
  if (found.cell === undefined) return;
  releaseValue(pages, found.cell);
  removeCell(pages, found);
}

function encodeInverse(key: Uint8Array, oldValue: Uint8Array | undefined): Buffer {
  const bytes = Buffer.allocUnsafe(at.key + key.length + (oldValue?.length ?? 0));
  bytes.writeUInt8(oldValue ? 1 : 0, at.hadValue);
  bytes.writeUInt16LE(key.length, at.keyLength);
  bytes.set(key, at.key);
  if (oldValue) bytes.set(oldValue, at.key + key.length);
  return bytes;
}

function initialPages(): Uint8Array[] {
  return [bodyOf(kinds.space, [pageCountCell(rootPage + 1)]), bodyOf(kinds.leaf, [])];
}

function bodyOf(kind: number, cells: readonly Uint8Array[]): Buffer {
  const body = Buffer.alloc(bodyBytes);
  applySplice(body, { kind, link: noPage, index: 0, remove: 0, cells });
  return body;
}
