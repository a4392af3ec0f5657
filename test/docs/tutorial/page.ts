/** Reads docs/tutorial.md as a list of things to do. A block that fits no kind is an error. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../support/cli.js';

export interface Command {
  readonly kind: 'command';
  readonly line: string;
  readonly shown: string;
  readonly exitCode: number;
  readonly keepsRunning: boolean;
}

export type Action =
  | { readonly kind: 'install' }
  | { readonly kind: 'variables'; readonly examples: Record<string, string> }
  | { readonly kind: 'sql'; readonly server: string; readonly statements: string[] }
  | { readonly kind: 'file'; readonly name: string; readonly text: string }
  | Command
  /** The rest of the output of the latest command that kept running. */
  | { readonly kind: 'sequel'; readonly shown: string };

interface Block {
  readonly language: string;
  readonly text: string;
}

export const page = readFileSync(join(packageRoot, 'docs/tutorial.md'), 'utf8');

export function readActions(): Action[] {
  const blocks = [...page.matchAll(/^```(\w*)\n(.*?)^```$/gms)].map(
    ([, language, text]): Block => ({ language, text }),
  );
  const actions: Action[] = [];
  while (blocks.length > 0) actions.push(takeAction(blocks));
  return actions;
}

function takeAction(blocks: Block[]): Action {
  const { language, text } = blocks.shift()!;
  if (language === 'text') return { kind: 'sequel', shown: text };
  if (language === 'sh') return takeShell(text, blocks);
  const server = /^-- in (\w+)\n/.exec(text)?.[1];
  if (server !== undefined) return { kind: 'sql', server, statements: text.match(/[^;]+;/g)! };
  const name = /^(?:\/\/|#) (\w+\.\w+)\n/.exec(text)?.[1];
  if (name !== undefined) return { kind: 'file', name, text };
  throw new Error(`the tutorial does not say what to do with:\n${text}`);
}

function takeShell(text: string, blocks: Block[]): Action {
  if (text.includes('npm install ')) return { kind: 'install' };
  if (/^(export \w+=\S+\n)+$/.test(text)) {
    const pairs = [...text.matchAll(/(\w+)=(\S+)/g)].map(([, name, value]) => [name, value]);
    return { kind: 'variables', examples: Object.fromEntries(pairs) };
  }
  const output = blocks.shift();
  if (output?.language !== 'text') throw new Error(`the tutorial shows no output of:\n${text}`);
  return {
    kind: 'command',
    line: text.trim(),
    shown: output.text,
    exitCode: Number(/#.*exits (\d)/.exec(text)?.[1] ?? 0),
    keepsRunning: /# keeps running/.test(text),
  };
}

/** A line of `...` stands for any lines, and `...` within a line for any text on it. */
export function patternOf(shown: string): RegExp {
  const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  const lines = shown
    .trimEnd()
    .split('\n')
    .map((line) =>
      line === '...' ? '(?:.*\\n)*' : `${line.split('...').map(escaped).join('.*')}\\n`,
    );
  return new RegExp(`^${lines.join('')}$`);
}
