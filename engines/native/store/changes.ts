/** Encodes, logs and applies splices. Every change to a page of the store is one splice. */
import { asBuffer } from '../../../logger/aries/bytes.js';
import { restoreHint } from '../../../logger/aries/page-file-header.js';
import type { PageId, PageReader, PageWriter } from '../../../logger/aries/page.js';
import { MongrelError } from '../../../values/errors.js';
import { applySplice, cellAt, countOf, kindOf, linkOf, totalCost, type Splice } from './node.js';

/** Offsets of an encoded splice's fields. Each cell follows, after its length in two bytes. */
const at = { kind: 0, link: 1, index: 5, remove: 7, cells: 9 } as const;

export function applyChange(body: Buffer, change: Uint8Array): void {
  applySplice(body, decodeSplice(asBuffer(change)));
}

/** Replaces some cells of a page. */
export function editCells(
  pages: PageWriter,
  page: PageId,
  { index, remove, cells }: Omit<Splice, 'kind' | 'link'>,
): void {
  const node = pages.read(page);
  update(pages, page, { kind: kindOf(node), link: linkOf(node), index, remove, cells });
}

/** Replaces all that a page holds. */
export function rewrite(
  pages: PageWriter,
  page: PageId,
  { kind, link = 0, cells }: Pick<Splice, 'kind' | 'cells'> & { readonly link?: PageId },
): void {
  update(pages, page, { kind, link, index: 0, remove: countOf(pages.read(page)), cells });
}

/** Reads a page that another points to, which must be of one of the kinds. */
export function follow(pages: PageReader, page: PageId, ...expected: number[]): Buffer {
  const node = pages.read(page);
  if (expected.includes(kindOf(node))) return node;
  throw inconsistentPage(page);
}

/**
 * The error for a page that does not fit the link to it. It can pass its checksum and still be an
 * old version, if the disk has dropped a write.
 */
export function inconsistentPage(page: PageId): MongrelError {
  const message = `page ${page} of the store does not fit the pages that lead to it`;
  return new MongrelError('damaged', message, { hint: restoreHint });
}

function update(pages: PageWriter, page: PageId, splice: Splice): void {
  const node = pages.read(page);
  const { index } = splice;
  const cells: Buffer[] = [];
  for (let nth = 0; nth < splice.remove; nth++) cells.push(cellAt(node, index + nth));
  const remove = splice.cells.length;
  const undo = { kind: kindOf(node), link: linkOf(node), index, remove, cells };
  pages.update(page, encodeSplice(splice), encodeSplice(undo));
}

function encodeSplice({ kind, link, index, remove, cells }: Splice): Buffer {
  const bytes = Buffer.allocUnsafe(at.cells + totalCost(cells));
  bytes.writeUInt8(kind, at.kind);
  bytes.writeUInt32LE(link, at.link);
  bytes.writeUInt16LE(index, at.index);
  bytes.writeUInt16LE(remove, at.remove);
  let offset: number = at.cells;
  for (const cell of cells) {
    offset = bytes.writeUInt16LE(cell.length, offset);
    bytes.set(cell, offset);
    offset += cell.length;
  }
  return bytes;
}

function decodeSplice(bytes: Buffer): Splice {
  const cells: Buffer[] = [];
  let offset: number = at.cells;
  while (offset < bytes.length) {
    const start = offset + 2;
    offset = start + bytes.readUInt16LE(offset);
    cells.push(bytes.subarray(start, offset));
  }
  return {
    kind: bytes.readUInt8(at.kind),
    link: bytes.readUInt32LE(at.link),
    index: bytes.readUInt16LE(at.index),
    remove: bytes.readUInt16LE(at.remove),
    cells,
  };
}
