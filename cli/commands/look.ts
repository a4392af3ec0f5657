/** The commands that list what there is. */
import type { RunStatus, RunSummary, StepDescription } from '../../client/types.js';
import { MongrelError } from '../../values/errors.js';
import { runStatuses } from '../../values/statuses.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import type { Options } from '../options.js';
import { stateOnly, withCoordinator } from '../connect/reach.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';
import { describeSignature } from '../terminal/signature.js';
import { formatTable } from '../terminal/table.js';

export function list(options: Options): Promise<ExitCode> {
  const filter = {
    status: options.status === undefined ? undefined : readStatus(options.status),
    interaction: options.interaction,
    limit: options.limit === undefined ? undefined : readLimit(options.limit),
    before: options.before,
  };
  return withCoordinator(options.config, stateOnly, async ({ client }) => {
    const runs = await client.list(filter);
    printResult(runs, runs.length === 0 ? ['no runs'] : describeRuns(runs));
    return exitCodes.done;
  });
}

function readStatus(text: string): RunStatus {
  const known = runStatuses.find((each) => each === text);
  if (known !== undefined) return known;
  throw new MongrelError('bad-input', `--status: unknown status ${quoted(text)}`, {
    hint: suggestName(text, runStatuses),
  });
}

function readLimit(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new MongrelError('bad-input', `--limit: ${quoted(text)} is not a whole number above 0`);
}

function describeRuns(runs: readonly RunSummary[]): string[] {
  const rows = runs.map((run) => [
    run.id,
    run.interaction,
    run.status,
    run.startedAt,
    run.reason ?? '',
  ]);
  return formatTable([['ID', 'INTERACTION', 'STATUS', 'STARTED', 'REASON'], ...rows]);
}

export function steps(options: Options): Promise<ExitCode> {
  return withCoordinator(options.config, { role: 'look' }, async ({ client }) => {
    const all = await client.steps();
    printResult(all, formatTable([['EFFECT', 'STEP'], ...all.map(describeStep)]));
    return exitCodes.done;
  });
}

function describeStep(step: StepDescription): string[] {
  return [
    step.retriable ? `${step.effect}, retriable` : step.effect,
    describeSignature(`${step.database}.${step.name}`, step.args, step.returns),
  ];
}
