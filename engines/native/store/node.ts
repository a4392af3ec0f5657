/**
 * The body of every page of the store: a kind, a link to another page, and a list of cells.
 *
 *     | kind | 0 | count | link | where each cell ends | the cells, in order | zeros |
 *         1    1     2      4          2 * count
 *
 * There are no gaps, so equal content means equal bytes, and a splice can be undone exactly.
 */
import { bodyBytes } from '../../../logger/aries/page.js';
import { invariant } from '../../../values/errors.js';

/** A page of zeros is `unused`. */
export const kinds = { unused: 0, space: 1, leaf: 2, interior: 3, overflow: 4, free: 5 } as const;

const at = { kind: 0, count: 2, link: 4, ends: 8 } as const;
const endBytes = 2;

/** The room for cells, each with its entry in the list of ends. */
export const capacityBytes = bodyBytes - at.ends;
export const largestCellBytes = capacityBytes - endBytes;

/** Sets the kind and the link, and puts `cells` in the place of `remove` cells from `index` on. */
export interface Splice {
  readonly kind: number;
  readonly link: number;
  readonly index: number;
  readonly remove: number;
  readonly cells: readonly Uint8Array[];
}

export function kindOf(node: Buffer): number {
  return node.readUInt8(at.kind);
}

export function linkOf(node: Buffer): number {
  return node.readUInt32LE(at.link);
}

export function countOf(node: Buffer): number {
  return node.readUInt16LE(at.count);
}

/** The offset at which a cell begins. For the index after the last, that of the free space. */
export function offsetOf(node: Buffer, index: number): number {
  return endAt(countOf(node)) + bytesBefore(node, index);
}

/** A view into the page, valid until the page next changes. */
export function cellAt(node: Buffer, index: number): Buffer {
  return node.subarray(offsetOf(node, index), offsetOf(node, index + 1));
}

/** Copies of all the cells, which later changes to the page do not affect. */
export function cellsOf(node: Buffer): Buffer[] {
  const copy = Buffer.from(node);
  return Array.from({ length: countOf(copy) }, (_, index) => cellAt(copy, index));
}

export function usedBytes(node: Buffer): number {
  return offsetOf(node, countOf(node)) - at.ends;
}

/** What a cell takes of the capacity. */
export function costOf(cell: Uint8Array): number {
  return cell.length + endBytes;
}

export function totalCost(cells: readonly Uint8Array[]): number {
  return cells.reduce((sum, cell) => sum + costOf(cell), 0);
}

export function usedAfter(node: Buffer, splice: Omit<Splice, 'kind' | 'link'>): number {
  const { index, remove, cells } = splice;
  const removed = bytesBefore(node, index + remove) - bytesBefore(node, index) + remove * endBytes;
  return usedBytes(node) - removed + totalCost(cells);
}

export function applySplice(node: Buffer, splice: Splice): void {
  const { index, remove, cells } = splice;
  invariant(index + remove <= countOf(node), 'a splice removes cells that are there');
  const growth = usedAfter(node, splice) - usedBytes(node);
  invariant(usedBytes(node) + growth <= capacityBytes, 'a splice fits its page');
  const count = countOf(node) + cells.length - remove;
  const cellGrowth = growth - (cells.length - remove) * endBytes;

  openGaps(node, splice, growth);
  node.writeUInt8(splice.kind, at.kind);
  node.writeUInt16LE(count, at.count);
  node.writeUInt32LE(splice.link, at.link);
  for (const [nth, cell] of cells.entries()) {
    node.set(cell, offsetOf(node, index + nth));
    node.writeUInt16LE(bytesBefore(node, index + nth) + cell.length, endAt(index + nth));
  }
  for (let later = index + cells.length; later < count; later++) {
    node.writeUInt16LE(node.readUInt16LE(endAt(later)) + cellGrowth, endAt(later));
  }
}

/**
 * Makes room for a splice. Two ranges of bytes move: the middle, which is the later cells' end
 * offsets together with the earlier cells, and the tail, which is the later cells.
 */
function openGaps(node: Buffer, { index, remove, cells }: Splice, growth: number): void {
  const shift = (cells.length - remove) * endBytes;
  const middle = endAt(index + remove);
  const middleEnd = offsetOf(node, index);
  const tail = offsetOf(node, index + remove);
  const tailEnd = offsetOf(node, countOf(node));
  // They move in the order in which neither overwrites the other.
  if (shift < 0) node.copyWithin(middle + shift, middle, middleEnd);
  node.copyWithin(tail + growth, tail, tailEnd);
  if (shift > 0) node.copyWithin(middle + shift, middle, middleEnd);
  if (growth < 0) node.fill(0, tailEnd + growth, tailEnd);
}

function endAt(index: number): number {
  return at.ends + index * endBytes;
}

function bytesBefore(node: Buffer, index: number): number {
  return index === 0 ? 0 : node.readUInt16LE(endAt(index - 1));
}
