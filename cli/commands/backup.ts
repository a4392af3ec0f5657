/** `mongrel backup`. docs/how-to/back-up-and-restore.md describes the result, and how to restore it. */
import { backUp, type Backup } from '../../admin/backup/backup.js';
import { describePart, shownSource } from '../../admin/backup/parts.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { MongrelError } from '../../values/errors.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { note, noteWaitForState, printResult } from '../terminal/output.js';
import { listenForStop } from '../terminal/signals.js';
import { formatTable } from '../terminal/table.js';

export async function backup(directory: string | undefined, options: Options): Promise<ExitCode> {
  if (directory === '') throw new MongrelError('bad-input', 'the name of the folder is empty');
  const { signal } = listenForStop();
  const config = new Config(options.config);
  const host = systemHost(createLog('silent'));
  report(await backUp({ config, host, signal, onWait: noteWaitForState }, directory));
  return exitCodes.done;
}

function report({ folder, manifest }: Backup): void {
  const { copied, absent, sqlDatabases } = manifest;
  const rows = copied.map((part) => [part.path, `from ${shownSource(part)}`]);
  const lines = [`backed up into ${shownPath(folder)}`, ...formatTable(rows, '  ')];
  if (sqlDatabases.length > 0) {
    lines.push(`SQL databases need backups of their own: ${sqlDatabases.join(', ')}`);
  }
  printResult({ directory: folder, ...manifest }, lines);
  for (const part of absent) {
    const cause = `${shownPath(part.from)} is on another machine, or has not been created yet`;
    note(`warning: ${describePart(part)} is not in the backup: ${cause}`);
  }
}
