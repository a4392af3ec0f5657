/** `mongrel types`. It needs the step libraries, and touches no database and no coordinator. */
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { readUserFile } from '../../host/user-file.js';
import { compile } from '../../tasl-lang/compile.js';
import type { Plan } from '../../tasl-lang/plan.js';
import { MongrelError, inContext } from '../../values/errors.js';
import { decodeTextFile, normalizeLines } from '../../values/text.js';
import type { Options } from '../options.js';
import { readSpec } from './inputs.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';
import { loadCatalogs } from '../../runtime/config/catalogs.js';
import { declare, heading } from '../terminal/declarations.js';

export async function types(paths: readonly string[], options: Options): Promise<ExitCode> {
  const { out, check = false } = options;
  if (out === '') throw bad('--out: the name of the file is empty');
  if (check && out === undefined) throw bad('--check needs --out', 'name the file to compare with');
  const plans = await compileAll(paths, options.config);
  const text = declare(plans);
  const result = { interactions: plans.map(({ name }) => name), file: out ?? null, text };
  if (out === undefined) {
    printResult({ ...result, written: false }, text.trimEnd().split('\n'));
    return exitCodes.done;
  }
  const written = bringUpToDate(out, text, check);
  printResult({ ...result, written }, [written ? `wrote ${out}` : `${out} is up to date`]);
  return exitCodes.done;
}

async function compileAll(paths: readonly string[], config: string | undefined): Promise<Plan[]> {
  const specs = [...new Map(paths.map((path) => [resolve(path), path])).values()].map(readSpec);
  const catalogs = await loadCatalogs(config);
  const files = new Map<string, string>();
  return specs.flatMap(({ source, file }) => {
    const { plans } = compile(source, file, catalogs);
    for (const { name } of plans) {
      const other = files.get(name);
      if (other !== undefined) throw bad(`${other} and ${file} both define ${name}`, 'rename one');
      files.set(name, file);
    }
    return plans;
  });
}

/** A file that is right is left alone, so that nothing which watches it starts a build. */
function bringUpToDate(file: string, text: string, onlyCheck: boolean): boolean {
  const old = existsSync(file)
    ? normalizeLines(decodeTextFile(readUserFile(file), file))
    : undefined;
  if (old === text) return false;
  if (old !== undefined && old.trim() !== '' && !old.startsWith(heading)) {
    throw bad(`${file} was not written by "mongrel types"`, 'name another file, or delete it');
  }
  if (onlyCheck) {
    const state = old === undefined ? 'does not exist' : 'is out of date';
    throw bad(`${file} ${state}`, 'run the same command without --check');
  }
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  } catch (error) {
    throw inContext(`cannot write ${file}`, error, 'bad-input');
  }
  return true;
}

function bad(cause: string, hint?: string): MongrelError {
  return new MongrelError('bad-input', cause, { hint });
}
