/** The manual's links lead somewhere, and the README's index has every page. */
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { packageRoot } from '../support/cli.js';

function pagesIn(folder: string): string[] {
  return readdirSync(join(packageRoot, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.md'))
    .map((file) => join(folder, file));
}

/** A page without its code blocks, where a comment can look like a heading. */
function proseOf(page: string): string {
  return readFileSync(join(packageRoot, page), 'utf8').replace(/^ *```[^]*?^ *```/gm, '');
}

/** Each relative link of a page, with its file as a path from the package's root. */
function linksOf(page: string): { file: string; anchor: string | undefined }[] {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)\s]+))?\)/g)].map(
    ([, path, anchor]) => ({ file: path === '' ? page : join(dirname(page), path), anchor }),
  );
}

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.*)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
}

const pages = [...pagesIn('docs'), ...pagesIn('examples')];

test.each(['README.md', ...pages])('every link of %s has its target', (page) => {
  const broken = linksOf(page).filter(
    ({ file, anchor }) =>
      !existsSync(join(packageRoot, file)) ||
      (anchor !== undefined && !anchorsOf(file).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test('the README links to every page', () => {
  const linked = linksOf('README.md').map(({ file }) => file);
  expect(pages.filter((page) => !linked.includes(page))).toEqual([]);
});
