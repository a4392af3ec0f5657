/** Shrinking the tree. No page but the root is ever left empty, so no scan reads empty leaves. */
import type { PageId, PageWriter } from '../../../logger/aries/page.js';
import { childAt, interiorCell, keyOf } from './cells.js';
import { editCells, follow, rewrite } from './changes.js';
import { capacityBytes, cellAt, cellsOf, countOf, kindOf, kinds } from './node.js';
import { totalCost, usedBytes } from './node.js';
import type { Position } from './search.js';
import { free } from './space.js';

const sparseBytes = capacityBytes / 4;
/** A merged page has room left, or the next put would split it again. */
const mergedBytes = (3 * capacityBytes) / 4;

/** Removes the cell, and frees or merges pages upwards as far as they become empty or sparse. */
export function removeCell(pages: PageWriter, { page, index, parent }: Position): void {
  editCells(pages, page, { index, remove: 1, cells: [] });
  const node = pages.read(page);
  if (parent === undefined) {
    lowerRoot(pages, page);
  } else if (countOf(node) === 0) {
    free(pages, page);
    removeCell(pages, parent);
  } else if (usedBytes(node) < sparseBytes && !mergeLeftwards(pages, parent)) {
    mergeLeftwards(pages, { ...parent, index: parent.index + 1 });
  }
}

/** Moves the cells of the child at that position to the child before it, if there is room. */
function mergeLeftwards(pages: PageWriter, at: Position): boolean {
  const parent = pages.read(at.page);
  if (at.index === 0 || at.index === countOf(parent)) return false;
  const leftPage = childAt(parent, at.index - 1);
  const rightPage = childAt(parent, at.index);
  const left = follow(pages, leftPage, kinds.leaf, kinds.interior);
  const right = follow(pages, rightPage, kindOf(left));
  if (usedBytes(left) + usedBytes(right) > mergedBytes) return false;

  const cells = cellsOf(right);
  if (kindOf(right) === kinds.interior) {
    // Searches ignore a page's first key. This cell will no longer be first, so it needs its real
    // key.
    cells[0] = interiorCell(keyOf(cellAt(parent, at.index)), childAt(right, 0));
  }
  if (usedBytes(left) + totalCost(cells) > mergedBytes) return false;
  editCells(pages, leftPage, { index: countOf(left), remove: 0, cells });
  free(pages, rightPage);
  removeCell(pages, at);
  return true;
}

/** A root with one child is overwritten with that child, since the root's page never changes. */
function lowerRoot(pages: PageWriter, page: PageId): void {
  const root = pages.read(page);
  while (kindOf(root) === kinds.interior && countOf(root) === 1) {
    const childPage = childAt(root, 0);
    const child = follow(pages, childPage, kinds.leaf, kinds.interior);
    rewrite(pages, page, { kind: kindOf(child), cells: cellsOf(child) });
    free(pages, childPage);
  }
}
