import { readFileSync } from 'node:fs';

const manual = readFileSync(new URL('../../docs/language.md', import.meta.url), 'utf8');

/** The code blocks of the language reference in one language. */
export function blocksOf(language: string): string[] {
  const fenced = new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm');
  return [...manual.matchAll(fenced)].map((match) => match[1]);
}
