/**
 * Reading the B+tree. Cell n of an interior page leads to the keys from its own up to that of
 * cell n + 1. The key of cell 0 is never looked at: it stands for all that comes before cell 1.
 */
import type { PageId, PageReader } from '../../../logger/aries/page.js';
import { childAt, compareKeyAt, keyOf, overflows, valueOf } from './cells.js';
import { follow, inconsistentPage } from './changes.js';
import { cellAt, countOf, kindOf, kinds } from './node.js';
import { rootPage } from './space.js';
import type { Pair } from './types.js';

/** Far more than any tree has. Only a cycle goes deeper. */
const mostLevels = 100;

/** A cell of a page, and the path to it from the root. */
export interface Position {
  readonly page: PageId;
  readonly index: number;
  readonly parent: Position | undefined;
}

export interface Found extends Position {
  /** A view of the key's cell. If there is none, `index` is where it would go. */
  readonly cell: Buffer | undefined;
}

export function find(pages: PageReader, key: Uint8Array): Found {
  let parent: Position | undefined;
  let page = rootPage;
  for (let level = 0; level < mostLevels; level++) {
    const node = follow(pages, page, kinds.leaf, kinds.interior);
    if (kindOf(node) === kinds.leaf) {
      const after = firstAfter(node, key, 0);
      if (after > 0 && compareKeyAt(node, after - 1, key) === 0) {
        return { page, index: after - 1, parent, cell: cellAt(node, after - 1) };
      }
      return { page, index: after, parent, cell: undefined };
    }
    parent = { page, index: firstAfter(node, key, 1) - 1, parent };
    page = childAt(node, parent.index);
  }
  throw inconsistentPage(page);
}

export function get(pages: PageReader, key: Uint8Array): Buffer | undefined {
  const { cell } = find(pages, key);
  return cell && valueOf(pages, cell);
}

export interface Scan {
  readonly to: Uint8Array;
  readonly limit: number;
  readonly pairs: Pair[];
}

/**
 * Adds pairs from one leaf, and stops after a value that overflows, so that it reads few pages.
 * Gives the key from which to go on, unless the scan is complete.
 */
export function scanStep(pages: PageReader, from: Uint8Array, scan: Scan): Uint8Array | undefined {
  const { to, limit, pairs } = scan;
  const start = find(pages, from);
  const leaf = pages.read(start.page);
  for (let index = start.index; index < countOf(leaf); index++) {
    if (pairs.length >= limit || compareKeyAt(leaf, index, to) >= 0) return undefined;
    const cell = cellAt(leaf, index);
    const key = Buffer.from(keyOf(cell));
    pairs.push({ key, value: valueOf(pages, cell) });
    if (overflows(cell)) return Buffer.concat([key, Buffer.of(0)]);
  }
  const next = pairs.length < limit ? startOfNextLeaf(pages, start) : undefined;
  return next && Buffer.compare(next, to) < 0 ? next : undefined;
}

function startOfNextLeaf(pages: PageReader, leaf: Position): Buffer | undefined {
  for (let above = leaf.parent; above; above = above.parent) {
    const node = pages.read(above.page);
    if (above.index + 1 < countOf(node)) return Buffer.from(keyOf(cellAt(node, above.index + 1)));
  }
  return undefined;
}

/** The first cell from `lowest` on whose key comes after `key`, or else the count. */
function firstAfter(node: Buffer, key: Uint8Array, lowest: number): number {
  let low = lowest;
  let high = countOf(node);
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareKeyAt(node, middle, key) > 0) high = middle;
    else low = middle + 1;
  }
  return low;
}
