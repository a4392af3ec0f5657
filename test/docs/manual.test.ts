/** Keeps the manual's links, the code's references to it, and its map of the folders true. */
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { anchorsIn, relativeLinksIn } from './markdown.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const read = (path: string) => readFileSync(join(root, path), 'utf8');

const ignoredFolders = ['.git/', ...read('.gitignore').split('\n')].filter((line) =>
  line.endsWith('/'),
);

function filesUnder(folder: string): string[] {
  if (ignoredFolders.some((ignored) => `/${folder}`.endsWith(`/${ignored}`))) return [];
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    if (entry.isDirectory()) return filesUnder(`${folder}${entry.name}/`);
    return entry.isFile() ? [folder + entry.name] : [];
  });
}

const files = filesUnder('');
const pages = files.filter((file) => file.endsWith('.md'));

/** Where a link in that page leads, as a path from the root with its anchor, if it has one. */
function resolve(page: string, link: string): string {
  return link.startsWith('#') ? page + link : posix.join(posix.dirname(page), decodeURI(link));
}

function exists(target: string): boolean {
  const [path, anchor] = target.split('#');
  if (!existsSync(join(root, path))) return false;
  return anchor === undefined || (pages.includes(path) && anchorsIn(read(path)).includes(anchor));
}

describe('the Markdown reader', () => {
  test('finds relative links, and none in code', () => {
    const text = [
      '[a](a.md#one), ![b](b.svg "title"), [`c`](../c.ts) and [a link that',
      'wraps](#two), but not [this](https://example.com) or `x[0](y)` or ``db.sql`[z](z)` ``',
      '```js',
      'calls[0](argument)',
      '```',
      '[d]: d.md',
    ].join('\n');
    expect(relativeLinksIn(text)).toEqual(['a.md#one', 'b.svg', '../c.ts', '#two', 'd.md']);
  });

  test('makes anchors as GitHub does', () => {
    const text =
      "# An agent's `log`\n```sh\n# a comment\n```\n## 1. [Run](a.md) it\n## Faults\n## Faults";
    expect(anchorsIn(text)).toEqual(['an-agents-log', '1-run-it', 'faults', 'faults-1']);
  });
});

test('every relative link leads to a file, and every anchor to a heading', () => {
  const links = pages.flatMap((page) => relativeLinksIn(read(page)).map((link) => [page, link]));
  expect(links.length).toBeGreaterThan(100);
  const broken = links.filter(([page, link]) => !exists(resolve(page, link)));
  expect(broken.map(([page, link]) => `${page}: ${link}`)).toEqual([]);
});

test('every page that source, tests or other files mention exists', () => {
  const others = files.filter((file) => !/\.(md|png|t?gz|db)$|^package-lock\.json$/.test(file));
  const mentions = others.flatMap((file) =>
    [...read(file).matchAll(/\bdocs\/[\w/-]+\.md(#[\w-]+)?/g)].map(([target]) => [file, target]),
  );
  expect(mentions.length).toBeGreaterThan(10);
  const broken = mentions.filter(([, target]) => !exists(target));
  expect(broken.map(([file, target]) => `${file}: ${target}`)).toEqual([]);
});

test('every page can be reached by links from the README', () => {
  const reached = new Set(['README.md']);
  // A set's iterator also visits what is added on the way.
  for (const page of reached) {
    for (const link of relativeLinksIn(read(page))) {
      const [path] = resolve(page, link).split('#');
      // A link to a folder shows that folder's README.
      const shown = [path, posix.join(path, 'README.md')].find((each) => pages.includes(each));
      if (shown !== undefined) reached.add(shown);
    }
  }
  expect(pages.filter((page) => !reached.has(page))).toEqual([]);
});

describe("the architecture page's map", () => {
  /** The first word of each line, as a path: an indented one lies in the folder above it. */
  function drawnPaths(): string[] {
    const page = read('docs/internals/architecture.md');
    const [, map] = /^## The map\n[^]*?^```text\n([^]*?)^```/m.exec(page)!;
    let parent = '';
    return [...map.matchAll(/^( *)(\S+)/gm)].map(([, indent, name]) =>
      indent === '' ? (parent = name) : parent + name,
    );
  }

  /** The folders directly in that one, except hidden ones. */
  function foldersAmong(paths: string[], parent: string): string[] {
    const child = new RegExp(`^${parent}[^./][^/]*/`);
    return [...new Set(paths.flatMap((path) => child.exec(path) ?? []))].sort();
  }

  test.each([
    ['the root', ''],
    ['coordinator/', 'coordinator/'],
    ['agent/', 'agent/'],
  ])('has exactly the folders of %s', (_, parent) => {
    expect(foldersAmong(drawnPaths(), parent)).toEqual(foldersAmong(files, parent));
  });

  test('names index.ts, and nothing that does not exist', () => {
    expect(drawnPaths()).toContain('index.ts');
    expect(drawnPaths().filter((path) => !exists(path))).toEqual([]);
  });
});
