/**
 * Hands out pages and takes them back. Page 0 links to the first free page, each of which links
 * to the next, and its one cell counts the pages of the file.
 *
 * A freed page may be reused at once, even before the transaction that freed it has ended: an
 * inverse names keys and values, never pages.
 */
import type { PageId, PageWriter } from '../../../logger/aries/page.js';
import { follow, rewrite } from './changes.js';
import { cellAt, kinds, linkOf } from './node.js';

const spacePage: PageId = 0;
/** The root never moves. */
export const rootPage: PageId = 1;
/** A link that leads nowhere. Nothing links to page 0, so its number is free for this. */
export const noPage: PageId = 0;

export function pageCountCell(pageCount: number): Buffer {
  const cell = Buffer.allocUnsafe(4);
  cell.writeUInt32LE(pageCount);
  return cell;
}

/** The caller rewrites the page within the same operation. */
export function allocate(pages: PageWriter): PageId {
  const { firstFree, pageCount } = readSpace(pages);
  if (firstFree !== noPage) {
    writeSpace(pages, linkOf(follow(pages, firstFree, kinds.free)), pageCount);
    return firstFree;
  }
  writeSpace(pages, noPage, pageCount + 1);
  pages.create(pageCount);
  return pageCount;
}

export function free(pages: PageWriter, page: PageId): void {
  const { firstFree, pageCount } = readSpace(pages);
  rewrite(pages, page, { kind: kinds.free, link: firstFree, cells: [] });
  writeSpace(pages, page, pageCount);
}

function readSpace(pages: PageWriter): { firstFree: PageId; pageCount: number } {
  const node = follow(pages, spacePage, kinds.space);
  return { firstFree: linkOf(node), pageCount: cellAt(node, 0).readUInt32LE() };
}

function writeSpace(pages: PageWriter, link: PageId, pageCount: number): void {
  rewrite(pages, spacePage, { kind: kinds.space, link, cells: [pageCountCell(pageCount)] });
}
