import { randomInt } from 'node:crypto';
import { readTargets, saveHistory } from '../../admin/verify/project.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { defaultMode, orderModes, type OrderMode } from '../../values/modes.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { note, printResult } from '../terminal/output.js';
import { listenForStop } from '../terminal/signals.js';
import type { ScratchDatabase } from '../../admin/verify/scratch/database.js';
import { outsideLevels, type OutsideLevel } from '../../admin/verify/scratch/levels.js';
import { defaultLoad, verifyDatabases, type Verification } from '../../admin/verify/verify.js';
import type { Load } from '../../admin/verify/workload/load.js';
import { describeReport } from './verify-report.js';

type Count = Exclude<keyof Load, 'levels'>;

/** One client alone would be serial. The whole history is held in memory. */
const ranges: Record<Count, readonly [least: number, most: number]> = {
  commits: [1, 200_000],
  clients: [2, 256],
  keys: [1, 10_000],
  outside: [0, 32],
  migrations: [0, 10_000],
  seed: [0, 2 ** 32 - 1],
};

export async function verify(names: readonly string[], options: Options): Promise<ExitCode> {
  const load = readLoad(options);
  const config = new Config(options.config);
  const { mode: configuredMode = defaultMode, waitPolicy } = config.coordinator();
  const mode = readMode(options.mode ?? configuredMode);
  const leftovers: string[] = [];
  const verification = await verifyDatabases({
    ...load,
    mode,
    waitPolicy,
    targets: readTargets(config, names),
    host: systemHost(createLog('silent')),
    signal: listenForInterruption(),
    onStart: (databases) => announce(load, mode, databases),
    onProgress: progressReporter(load.commits),
    onLeftover(description) {
      leftovers.push(description);
      note(`warning: ${description}`);
    },
  });
  const { report } = verification;
  const historyFile = report.verdict === 'anomalies' ? keepHistory(config, verification) : null;
  printResult({ ...report, historyFile, leftovers }, describeReport(report));
  if (report.verdict === 'anomalies') return exitCodes.aborted;
  const isDone = report.verdict === 'clean' && leftovers.length === 0;
  return isDone ? exitCodes.done : exitCodes.unavailable;
}

function readLoad(options: Options): Load {
  const read = (name: Count, fallback: number): number => {
    const text = options[name];
    if (text === undefined) return fallback;
    const [least, most] = ranges[name];
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new MongrelError(
      'bad-input',
      `--${name}: expected a whole number from ${least} to ${most}`,
    );
  };
  return {
    commits: read('commits', defaultLoad.commits),
    clients: read('clients', defaultLoad.clients),
    keys: read('keys', defaultLoad.keys),
    outside: read('outside', defaultLoad.outside),
    levels:
      options.outsideLevel === undefined ? defaultLoad.levels : readLevels(options.outsideLevel),
    migrations: read('migrations', defaultLoad.migrations),
    seed: read('seed', randomInt(2 ** 31)),
  };
}

function readLevels(list: string): OutsideLevel[] {
  const levels = list.split(',').map((text) => {
    const level = outsideLevels.find((known) => known === text.trim());
    if (level !== undefined) return level;
    throw new MongrelError('bad-input', `--outside-level: unknown level ${quoted(text)}`, {
      hint: suggestName(text, outsideLevels),
    });
  });
  return [...new Set(levels)];
}

function readMode(text: string): OrderMode {
  const mode = orderModes.find((known) => known === text);
  if (mode !== undefined) return mode;
  throw new MongrelError('bad-input', `--mode: unknown mode ${quoted(text)}`, {
    hint: suggestName(text, orderModes),
  });
}

function listenForInterruption(): AbortSignal {
  const { signal, requested } = listenForStop();
  void requested.then(() => {
    note('interrupted: cleaning up; interrupting again would leave the scratch tables behind');
  });
  return signal;
}

/** Said ahead of the run, since whoever kills it will need these names to clean up by hand. */
function announce(load: Load, mode: OrderMode, databases: readonly ScratchDatabase[]): void {
  note(`verifying ${mode} with seed ${load.seed}`);
  for (const { name, table, owner = '' } of databases) {
    const location = table === undefined ? 'a scratch directory' : `table ${table}, owner ${owner}`;
    note(`  ${name}: ${location}`);
  }
}

/** At most ten lines, however long the run. */
function progressReporter(total: number): (commits: number) => void {
  let reportedTenths = 0;
  return (commits) => {
    const tenths = Math.floor((commits * 10) / total);
    if (tenths > reportedTenths) note(`  ${commits} of ${total} commits`);
    reportedTenths = tenths;
  };
}

function keepHistory(config: Config, verification: Verification): string | null {
  try {
    const file = saveHistory(config, verification);
    note(`the history is kept in ${shownPath(file)}`);
    return file;
  } catch (error) {
    note(`warning: cannot keep the history: ${messageOf(error)}`);
    return null;
  }
}
