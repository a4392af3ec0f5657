/** Builds Spin's verifier for order.pml in a temporary folder, and runs it. */
import { execFile, spawnSync } from 'node:child_process';
import { copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

export type Finding = 'nothing' | 'cycle' | 'witness';

export interface Search {
  name: string;
  /** The model's switches and bounds, separated by spaces. */
  defines: string;
  expected: Finding;
  /** Makes it a bitstate search, which misses states, in a table of 2^bits bits. */
  bits?: number;
}

export interface Result {
  found: Finding;
  states: number;
  /** The steps that lead to what was found. */
  schedule: string[];
}

const model = new URL('order.pml', import.meta.url);
const memoryLimitMb = 5000;

export const missingTools = ['spin', 'gcc'].filter((tool) => spawnSync(tool, ['--version']).error);

/** A large search gets an optimized build. Throws if the search stops before it has an answer. */
export async function check(search: Search, size: 'small' | 'large'): Promise<Result> {
  const cwd = await mkdtemp(join(tmpdir(), 'mongrel-model-'));
  const run = async (program: string, ...words: string[]) =>
    (await promisify(execFile)(program, words, { cwd })).stdout;
  try {
    await copyFile(model, join(cwd, 'order.pml'));
    const defines = search.defines.split(' ').map((define) => `-D${define}`);
    await run('spin', ...defines, '-a', 'order.pml');
    await run(
      'gcc',
      ...['-w', '-DSAFETY', '-DNOREDUCE', `-DMEMLIM=${memoryLimitMb}`],
      ...(size === 'large' ? ['-O1'] : []),
      ...(search.bits ? ['-DBITSTATE'] : []),
      ...['-o', 'pan', 'pan.c'],
    );
    const report = await run(
      './pan',
      '-E',
      '-n',
      `-w${search.bits ?? (size === 'large' ? 25 : 20)}`,
    );

    const states = Number(/(\S+) states, stored/.exec(report)?.[1]);
    const violated = /assertion violated (.*)/.exec(report)?.[1];
    if (violated && /remaining==0|witnessed/.test(violated)) {
      const trail = await run('spin', ...defines, '-t', '-T', 'order.pml');
      const steps = trail.split('The search starts over').at(-1)!.split('\n');
      return {
        found: violated.includes('witnessed') ? 'witness' : 'cycle',
        states,
        schedule: steps.filter((line) => /^(T\d|The) /.test(line)),
      };
    }
    if (!/errors: 0\b/.test(report) || /not completed|too small|MEMLIM/.test(report)) {
      throw new Error(`The search with ${search.defines} did not finish:\n${report}`);
    }
    return { found: 'nothing', states, schedule: [] };
  } finally {
    await rm(cwd, { recursive: true, force: true });
  }
}
