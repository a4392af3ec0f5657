import type { CheckedInteraction, CheckedSpec, Mongrel } from '../../client/types.js';
import type { SpecRequest } from '../../proto/services.js';
import { formatDiagnostic } from '../../tasl-lang/diagnostic.js';
import type { Options } from '../options.js';
import { withCoordinator } from '../connect/reach.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { note, printResult, printsJson } from '../terminal/output.js';
import { describeSignature } from '../terminal/signature.js';
import { formatTable } from '../terminal/table.js';
import { readSpec } from './inputs.js';

export interface CheckedFile extends CheckedSpec {
  readonly file: string;
}

export async function check(paths: readonly string[], options: Options): Promise<ExitCode> {
  const specs = paths.map(readSpec);
  const files = await withCoordinator(options.config, { role: 'store' }, ({ client }) =>
    checkSpecs(client, specs),
  );
  return reportFiles(files, files.filter((file) => file.ok).flatMap(describeFile));
}

export async function checkSpecs(
  client: Mongrel,
  specs: readonly SpecRequest[],
): Promise<CheckedFile[]> {
  const checked: CheckedFile[] = [];
  for (const { source, file } of specs) {
    checked.push({ file, ...(await client.check(source, { file })) });
  }
  return checked;
}

/** Prints the files' diagnostics, and then the result. */
export function reportFiles(files: readonly CheckedFile[], lines: readonly string[]): ExitCode {
  if (!printsJson()) {
    for (const diagnostic of files.flatMap(({ diagnostics }) => diagnostics)) {
      note(...formatDiagnostic(diagnostic).split('\n'), '');
    }
  }
  const ok = files.every((file) => file.ok);
  printResult({ ok, files }, lines);
  return ok ? exitCodes.done : exitCodes.badInput;
}

function describeFile({ file, interactions }: CheckedFile): string[] {
  return [`${file}: ok`, ...interactions.flatMap(describeInteraction)];
}

function describeInteraction(interaction: CheckedInteraction): string[] {
  const rows = interaction.transactions.map(({ name, line, databases, protocol, decider }) => [
    name,
    `line ${line}`,
    databases.join(', '),
    decider === null || databases.length < 2 ? protocol : `${protocol}, decided by ${decider}`,
  ]);
  const { name, parameters, returns } = interaction;
  return [`  ${describeSignature(name, parameters, returns)}`, ...formatTable(rows, '    ')];
}
