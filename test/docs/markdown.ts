/** Reads the links and the headings of a Markdown text, as GitHub renders them. */

const fencedBlock = /^ *(`{3,}).*\n[^]*?^ *\1 *$/gm;
const codeSpan = /(`+)(?!`)[^]*?(?<!`)\1(?!`)/g;
const inlineLink = /\]\(\s*([^\s)]+)[^)]*\)/g;
const linkDefinition = /^\[[^\]]+\]: +(\S+)/gm;

/** The targets of its links and images, except those that have a scheme, such as `https:`. */
export function relativeLinksIn(text: string): string[] {
  const prose = text.replace(fencedBlock, '').replace(codeSpan, 'code');
  return [...prose.matchAll(inlineLink), ...prose.matchAll(linkDefinition)]
    .map(([, target]) => target)
    .filter((target) => !/^[a-z]+:/.test(target));
}

/** The anchors of its headings. One that repeats gets `-1`, `-2` and so on. */
export function anchorsIn(text: string): string[] {
  const headings = [...text.replace(fencedBlock, '').matchAll(/^#+ +(.*)$/gm)];
  const slugs = headings.map(([, heading]) => slugOf(heading));
  return slugs.map((slug, index) => {
    const repeats = slugs.slice(0, index).filter((earlier) => earlier === slug).length;
    return repeats === 0 ? slug : `${slug}-${repeats}`;
  });
}

function slugOf(heading: string): string {
  return heading
    .replace(inlineLink, '')
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-');
}
