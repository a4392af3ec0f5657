/** `mongrel move-state`. docs/commands.md describes it. */
import { moveState } from '../../admin/move-state/move-state.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import type { Options } from '../options.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';

export async function moveStateCommand(url: string, options: Options): Promise<ExitCode> {
  const move = await moveState(new Config(options.config), systemHost(createLog('silent')), url);
  const { from, to, runs, unfinishedRuns, copied } = move;
  printResult(move, [
    `${copied ? 'moved' : 'already moved'} the state from ${shownPath(from)} to ${to}`,
    `  runs: ${runs}, of which unfinished: ${unfinishedRuns}`,
    'now set coordinator.state to that URL, and start the coordinators',
  ]);
  return exitCodes.done;
}
