/**
 * The cells of the tree. Each begins with its key's length in two bytes, and its key. Then comes
 *
 *     in an interior page   the child's page id
 *     in a leaf             the value or, if the length's top bit is set, the value's first
 *                           overflow page and its length
 */
import type { PageId, PageReader, PageWriter } from '../../../logger/aries/page.js';
import { follow, inconsistentPage, rewrite } from './changes.js';
import { cellAt, kinds, largestCellBytes, linkOf, offsetOf } from './node.js';
import { allocate, free, noPage } from './space.js';

const keyOffset = 2;
const overflowBit = 0x8000;
/** Under a third of a page, so that both halves of any split fit. */
const largestTreeCellBytes = 1350;

/** A view of the cell. */
export function keyOf(cell: Buffer): Buffer {
  return cell.subarray(keyOffset, keyOffset + keyLengthAt(cell, 0));
}

/** Below zero if the key of that cell comes before `key`. It is the tree's innermost loop. */
export function compareKeyAt(node: Buffer, index: number, key: Uint8Array): number {
  const offset = offsetOf(node, index);
  const length = keyLengthAt(node, offset);
  const shared = Math.min(length, key.length);
  for (let nth = 0; nth < shared; nth++) {
    const difference = (node[offset + keyOffset + nth] ?? 0) - (key[nth] ?? 0);
    if (difference !== 0) return difference;
  }
  return length - key.length;
}

export function interiorCell(key: Uint8Array, child: PageId): Buffer {
  const cell = cellWithKey(key, 4);
  cell.writeUInt32LE(child, cell.length - 4);
  return cell;
}

export function childAt(node: Buffer, index: number): PageId {
  return node.readUInt32LE(offsetOf(node, index + 1) - 4);
}

/** Writes the value to overflow pages if it has to. */
export function leafCell(pages: PageWriter, key: Uint8Array, value: Uint8Array): Buffer {
  if (keyOffset + key.length + value.length <= largestTreeCellBytes) {
    const cell = cellWithKey(key, value.length);
    cell.set(value, keyOffset + key.length);
    return cell;
  }
  const cell = cellWithKey(key, 8, overflowBit);
  cell.writeUInt32LE(writeOverflow(pages, value), cell.length - 8);
  cell.writeUInt32LE(value.length, cell.length - 4);
  return cell;
}

export function overflows(cell: Buffer): boolean {
  return (cell.readUInt16LE(0) & overflowBit) !== 0;
}

/** A copy of the cell's value, gathered from its overflow pages if it has any. */
export function valueOf(pages: PageReader, cell: Buffer): Buffer {
  if (!overflows(cell)) return Buffer.from(cell.subarray(keyOffset + keyLengthAt(cell, 0)));
  return Buffer.concat(overflowPages(pages, cell).map((page) => cellAt(pages.read(page), 0)));
}

/** Frees the cell's overflow pages, if it has any. */
export function releaseValue(pages: PageWriter, cell: Buffer): void {
  if (!overflows(cell)) return;
  for (const page of overflowPages(pages, cell)) free(pages, page);
}

export function overflowPages(pages: PageReader, cell: Buffer): PageId[] {
  const chain: PageId[] = [];
  let page = cell.readUInt32LE(cell.length - 8);
  let remaining = cell.readUInt32LE(cell.length - 4);
  while (remaining > 0) {
    const node = follow(pages, page, kinds.overflow);
    if (cellAt(node, 0).length !== Math.min(remaining, largestCellBytes))
      throw inconsistentPage(page);
    chain.push(page);
    remaining -= largestCellBytes;
    page = linkOf(node);
  }
  return chain;
}

/** Writes the last part first, so that each page can link to the next. Gives the first page. */
function writeOverflow(pages: PageWriter, value: Uint8Array): PageId {
  let link = noPage;
  for (let part = Math.ceil(value.length / largestCellBytes) - 1; part >= 0; part--) {
    const page = allocate(pages);
    const cell = value.subarray(part * largestCellBytes, (part + 1) * largestCellBytes);
    rewrite(pages, page, { kind: kinds.overflow, link, cells: [cell] });
    link = page;
  }
  return link;
}

function cellWithKey(key: Uint8Array, restBytes: number, flags = 0): Buffer {
  const cell = Buffer.allocUnsafe(keyOffset + key.length + restBytes);
  cell.writeUInt16LE(key.length | flags, 0);
  cell.set(key, keyOffset);
  return cell;
}

function keyLengthAt(bytes: Buffer, offset: number): number {
  return bytes.readUInt16LE(offset) & ~overflowBit;
}
