import { MongrelError } from '../../values/errors.js';
import type { Options } from '../options.js';
import { withCoordinator } from '../connect/reach.js';
import type { ExitCode } from '../terminal/exit-codes.js';
import { describeSignature } from '../terminal/signature.js';
import { checkSpecs, reportFiles, type CheckedFile } from './check.js';
import { readSpec } from './inputs.js';

export async function define(paths: readonly string[], options: Options): Promise<ExitCode> {
  const specs = [...new Set(paths)].map(readSpec);
  const files = await withCoordinator(options.config, { role: 'store' }, async ({ client }) => {
    // All are checked first, so that a mistake in one file stores nothing of the others.
    const checked = await checkSpecs(client, specs);
    if (checked.some(({ ok }) => !ok)) return checked;
    refuseRepeatedNames(checked);
    for (const { source, file } of specs) await client.define(source, { file });
    return checked;
  });
  const isStored = files.every(({ ok }) => ok);
  return reportFiles(files, isStored ? files.flatMap(describeDefinitions) : []);
}

function refuseRepeatedNames(files: readonly CheckedFile[]): void {
  const fileByName = new Map<string, string>();
  for (const { file, interactions } of files) {
    for (const { name } of interactions) {
      const other = fileByName.get(name);
      if (other !== undefined) {
        throw new MongrelError('bad-input', `${other} and ${file} both define ${name}`, {
          hint: 'rename one, or leave one file out',
        });
      }
      fileByName.set(name, file);
    }
  }
}

function describeDefinitions({ interactions }: CheckedFile): string[] {
  return interactions.map(
    ({ name, parameters, returns }) => `defined ${describeSignature(name, parameters, returns)}`,
  );
}
