import { childAt, keyOf, overflowPages, overflows } from '../../../engines/native/store/cells.js';
import { cellAt, cellsOf, kindOf, kinds, linkOf } from '../../../engines/native/store/node.js';
import { TreeStore } from '../../../engines/native/store/open.js';
import { treeContent } from '../../../engines/native/store/operations.js';
import type { Store, StoreOptions } from '../../../engines/native/store/types.js';
import type { Disk } from '../../../host/disk.js';
import { Aries } from '../../../logger/aries.js';
import type { PageReader } from '../../../logger/aries/page.js';
import { testHost } from '../../support/host.js';

export { codeOf, refusal } from '../../logger/support.js';

export const directory = '/data/store';
export const pagesPath = `${directory}/pages`;
export const host = testHost();

export const bytes = (text: string): Buffer => Buffer.from(text, 'latin1');
export const text = (value: Uint8Array): string => Buffer.from(value).toString('latin1');
export const numbered = (n: number): string => String(n).padStart(8, '0');
export const offsetOfPage = (page: number): number => (page + 2) * 4096;

/** What `openStore` does, with a way to the pages beneath. */
export async function open(disk: Disk, options: Partial<StoreOptions> = {}) {
  const aries = await Aries.open({ directory, disk, host, ...options, content: treeContent });
  return { aries, store: new TreeStore(aries) as Store };
}

/** One committed transaction. An undefined value deletes. */
export async function write(store: Store, pairs: Iterable<[string, string | undefined]>) {
  const transaction = store.begin();
  for (const [key, value] of pairs) {
    if (value === undefined) await transaction.delete(bytes(key));
    else await transaction.put(bytes(key), bytes(value));
  }
  await transaction.commit();
}

export function rows(count: number, valueBytes = 100, first = 0): [string, string][] {
  const keys = Array.from({ length: count }, (_, n) => numbered(first + n));
  return keys.map((key) => [key, key.padEnd(valueBytes, '.')]);
}

export async function contents(store: Store): Promise<[string, string][]> {
  const pairs = await store.scan(bytes(''), Buffer.alloc(2000, 0xff), Infinity);
  return pairs.map(({ key, value }) => [text(key), text(value)]);
}

export function sorted(map: Map<string, string>): [string, string][] {
  return [...map].sort(([left], [right]) => (left < right ? -1 : 1));
}

export function logBytes(files: Map<string, Buffer>): number {
  const segments = [...files].filter(([path]) => path.includes('.wal'));
  return segments.reduce((sum, [, content]) => sum + content.length, 0);
}

export function check(condition: boolean, rule: string): asserts condition {
  if (!condition) throw new Error(`not so: ${rule}`);
}

/** Checks the order of the keys, the depth of the leaves, and that every page has one use. */
export function shapeOf(aries: Aries) {
  return aries.read((pages) => {
    const seen = new Set([0]);
    const claim = (page: number) => {
      check(!seen.has(page), `page ${page} has one use`);
      seen.add(page);
    };
    const depths = leafDepths(pages, claim, 1, '', undefined);
    check(new Set(depths).size === 1, 'all leaves are equally deep');
    const usedPages = seen.size;
    for (let page = linkOf(pages.read(0)); page !== 0; page = linkOf(pages.read(page))) {
      check(kindOf(pages.read(page)) === kinds.free, 'the free list holds free pages');
      claim(page);
    }
    const pageCount = cellAt(pages.read(0), 0).readUInt32LE();
    check(seen.size === pageCount, 'no page is lost');
    return { pageCount, usedPages, leaves: depths.length, height: depths[0] };
  });
}

function leafDepths(
  pages: PageReader,
  claim: (page: number) => void,
  page: number,
  low: string,
  high: string | undefined,
): number[] {
  claim(page);
  const node = pages.read(page);
  const cells = cellsOf(node);
  const isLeaf = kindOf(node) === kinds.leaf;
  const keys = cells.map((cell, index) => (isLeaf || index > 0 ? text(keyOf(cell)) : low));
  check(cells.length > 0 || page === 1, 'only the root is empty');
  for (const [index, key] of keys.entries()) {
    const next = keys[index + 1] ?? high;
    check(key >= low && (next === undefined || key < next), `page ${page} is in order`);
  }
  if (isLeaf) {
    for (const cell of cells.filter(overflows)) overflowPages(pages, cell).forEach(claim);
    return [1];
  }
  return keys
    .flatMap((key, n) => leafDepths(pages, claim, childAt(node, n), key, keys[n + 1] ?? high))
    .map((depth) => depth + 1);
}
