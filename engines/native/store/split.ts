/** Growing the tree. */
import type { PageId, PageWriter } from '../../../logger/aries/page.js';
import { invariant } from '../../../values/errors.js';
import { interiorCell, keyOf } from './cells.js';
import { editCells, rewrite } from './changes.js';
import { capacityBytes, cellsOf, costOf, countOf, kindOf, kinds } from './node.js';
import { totalCost, usedAfter } from './node.js';
import type { Position } from './search.js';
import { allocate } from './space.js';

/** Ascending inserts never return to the left page, so a split at the end leaves it nearly full. */
const risingFillBytes = 0.9 * capacityBytes;

/** Puts the cell in the place of `remove` others, and splits pages upwards as far as need be. */
export function insertCell(pages: PageWriter, at: Position, remove: 0 | 1, cell: Buffer): void {
  const { page, index, parent } = at;
  const node = pages.read(page);
  const splice = { index, remove, cells: [cell] };
  if (usedAfter(node, splice) <= capacityBytes) {
    editCells(pages, page, splice);
    return;
  }

  const kind = kindOf(node);
  const count = countOf(node);
  const cells = cellsOf(node).toSpliced(index, remove, cell);
  const cut = cutAt(cells, index === count ? risingFillBytes : totalCost(cells) / 2);
  const right = newPage(pages, kind, cells.slice(cut));
  const toRight = interiorCell(separator(kind, cells[cut - 1], cells[cut]), right);

  if (parent === undefined) {
    const toLeft = interiorCell(Buffer.alloc(0), newPage(pages, kind, cells.slice(0, cut)));
    rewrite(pages, page, { kind: kinds.interior, cells: [toLeft, toRight] });
    return;
  }
  const kept = Math.min(index, cut);
  editCells(pages, page, { index: kept, remove: count - kept, cells: cells.slice(kept, cut) });
  insertCell(pages, { ...parent, index: parent.index + 1 }, 0, toRight);
}

function newPage(pages: PageWriter, kind: number, cells: readonly Buffer[]): PageId {
  const page = allocate(pages);
  rewrite(pages, page, { kind, cells });
  return page;
}

/** How many cells stay on the left. They overflow a page, and none is over a third of one. */
function cutAt(cells: readonly Buffer[], leftBytes: number): number {
  let used = 0;
  return cells.findIndex((cell) => (used += costOf(cell)) > leftBytes);
}

/** Between leaves, the shortest key that separates them, since short keys keep the tree low. */
function separator(kind: number, last: Buffer | undefined, first: Buffer | undefined): Buffer {
  invariant(last && first, 'a split leaves cells on both sides');
  const below = keyOf(last);
  const above = keyOf(first);
  if (kind === kinds.interior) return above;
  let shared = 0;
  while (shared < below.length && below[shared] === above[shared]) shared += 1;
  return above.subarray(0, shared + 1);
}
