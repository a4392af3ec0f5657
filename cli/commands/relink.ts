/** `mongrel relink`. docs/recovery.md describes it. */
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { quoted } from '../../values/text.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';
import { commandLine } from '../../values/shell.js';
import { relink, type Relinking } from '../../admin/relink/relink.js';
import type { LostBranch } from '../../admin/relink/survey.js';

export async function relinkCommand(name: string, options: Options): Promise<ExitCode> {
  const result = await relink({
    config: new Config(options.config),
    host: systemHost(createLog('silent')),
    database: name.normalize(),
    apply: options.apply === true,
  });
  printResult(result, linesOf(result));
  return exitCodes.done;
}

function linesOf(result: Relinking): string[] {
  const { database, applied, resumed, prepared, sentinels, markers, lost } = result;
  const steps = [
    ...prepared.map(({ branch, outcome }) => {
      return `${outcome === 'committed' ? 'commit' : 'roll back'} the prepared branch ${branch}`;
    }),
    ...(sentinels > 0 ? [`roll back its sentinels: ${sentinels}`] : []),
    ...markers.map((branch) => `keep the marker of the branch ${branch}`),
    'bind it to a fresh log',
  ];
  const lines = [
    applied ? `relinked ${database}, by these steps:` : `to relink ${database} would:`,
    ...steps.map((step) => `  ${step}`),
  ];
  if (resumed) lines.push(`an earlier relink did the rest; see ${commandLine('log', database)}`);
  else if (lost.length === 0) lines.push('no unfinished run has lost its undo');
  else lines.push('these can be undone only by hand:', ...lost.flatMap(linesOfLoss));
  if (applied) return lines;
  return [
    ...lines,
    `nothing was changed; to go ahead: ${commandLine('relink', database, '--apply')}`,
  ];
}

function linesOfLoss({ run, transaction, calls, owedBy }: LostBranch): string[] {
  const due = owedBy === null ? '' : ': due now, unless the data shows that it is undone';
  return [
    `  run ${quoted(run)}, transaction ${transaction}${due}`,
    ...calls.map(({ step, args }) => `    ${step} ${JSON.stringify(args)}`),
  ];
}
