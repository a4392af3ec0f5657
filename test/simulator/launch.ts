/**
 * Runs seeds in plain Node.js processes. Jest's sandbox is several times slower, and a loader that
 * compiles on demand would bring real time into a seed, so the sources are compiled beforehand.
 */
import { fork } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transformSync } from '@swc/core';
import type { Bug, Edit } from './bugs.js';
import type { Settings } from './settings.js';
import type { Tracing, Violation } from './simulation.js';

export interface Task {
  readonly seed: number;
  readonly tracing: Tracing;
  /** Settings that are given, and not drawn. */
  readonly focus?: Partial<Settings> | undefined;
}

export interface Report {
  readonly seed: number;
  readonly violation: Violation | undefined;
  readonly tally: Record<string, number>;
  /** Of the trace, if there was one. */
  readonly digest: string;
}

const root = fileURLToPath(new URL('../..', import.meta.url));
const entry = 'test/simulator/worker.js';

export class Simulator {
  readonly #folder = fs.mkdtempSync(join(tmpdir(), 'mongrel-simulator-'));

  constructor() {
    fs.writeFileSync(join(this.#folder, 'package.json'), '{ "type": "module" }');
    fs.symlinkSync(join(root, 'node_modules'), join(this.#folder, 'node_modules'));
    this.#compile(entry);
    for (const name of fs
      .readdirSync(join(root, 'proto'))
      .filter((each) => each.endsWith('.proto'))) {
      fs.copyFileSync(join(root, 'proto', name), join(this.#folder, 'proto', name));
    }
  }

  /** Shares the tasks out among some processes. `onReport` may return false to stop early. */
  async run(
    tasks: Task[],
    processes: number,
    onReport: (report: Report) => boolean | void,
  ): Promise<void> {
    const remaining = tasks.toReversed();
    const work = () =>
      new Promise<void>((resolve, reject) => {
        const child = fork(join(this.#folder, entry), { execArgv: ['--max-semi-space-size=64'] });
        let task: Task | undefined;
        const sendNext = () => {
          task = remaining.pop();
          if (task === undefined) child.disconnect();
          else child.send(task);
        };
        child.on('message', (report: Report) => {
          if (onReport(report) === false) remaining.length = 0;
          sendNext();
        });
        child.on('exit', () =>
          task ? reject(new Error(`seed ${task.seed} ended its process`)) : resolve(),
        );
        sendNext();
      });
    await Promise.all(Array.from({ length: Math.min(processes, tasks.length) }, work));
  }

  /** For the processes that start from now on. Gives a way to take it out again. */
  plant({ edits }: Bug): () => void {
    const undos = edits.map((edit) => this.#edit(edit));
    return () => undos.forEach((undo) => undo());
  }

  remove(): void {
    fs.rmSync(this.#folder, { recursive: true });
  }

  #edit({ file, sound, broken }: Edit): () => void {
    const source = fs.readFileSync(join(root, file), 'utf8');
    const parts = source.split(sound);
    if (parts.length !== 2) throw new Error(`${file} should have this once: ${sound}`);
    const write = (text: string) =>
      fs.writeFileSync(join(this.#folder, file.replace(/\.ts$/, '.js')), compile(text));
    write(parts.join(broken));
    return () => write(source);
  }

  /** And all that it imports. */
  #compile(path: string): void {
    const target = join(this.#folder, path);
    const source = join(root, path.replace(/\.js$/, '.ts'));
    if (fs.existsSync(target)) return;
    const code = compile(fs.readFileSync(source, 'utf8'));
    fs.mkdirSync(dirname(target), { recursive: true });
    fs.writeFileSync(target, code);
    for (const [, imported] of code.matchAll(/(?:from |import\(?\s*)['"](\.[^'"]*\.js)['"]/g)) {
      this.#compile(join(dirname(path), imported));
    }
  }
}

function compile(source: string): string {
  const jsc = { target: 'es2022', parser: { syntax: 'typescript' } } as const;
  return transformSync(source, { swcrc: false, jsc }).code;
}

export function seedsFrom(first: number, count: number, rest: Partial<Task> = {}): Task[] {
  return Array.from({ length: count }, (_, index) => ({
    seed: first + index,
    tracing: 'off',
    ...rest,
  }));
}

export function addTally(totals: Record<string, number>, { tally }: Report): void {
  for (const [what, count] of Object.entries(tally)) totals[what] = (totals[what] ?? 0) + count;
}

export function describeFailure({ seed, violation }: Report): string {
  return `seed ${seed}, at ${violation?.atMs.toFixed(3)} ms: ${violation?.rule}: ${violation?.message}`;
}
