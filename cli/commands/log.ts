/** `mongrel log`: reads the files alone, so it works whether or not anything is running. */
import { AgentLogView } from '../../agent/compensation/log-view.js';
import { systemDisk } from '../../host/disk.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printStream, printsJson } from '../terminal/output.js';
import { logAsJson } from '../terminal/log-json.js';
import { logAsText } from '../terminal/log-text.js';

export async function log(name: string, options: Options): Promise<ExitCode> {
  const database = name.normalize();
  const view = openView(database, new Config(options.config).logDirectory(database));
  try {
    const format = printsJson() ? logAsJson : logAsText;
    await printStream(format(database, view, options.run));
    return exitCodes.done;
  } finally {
    view.close();
  }
}

function openView(database: string, directory: string): AgentLogView {
  try {
    return AgentLogView.open({ directory, disk: systemDisk });
  } catch (error) {
    if (!hasCode(error, 'not-found')) throw error;
    throw new MongrelError('not-found', `${database} has no log in ${shownPath(directory)}`, {
      hint: 'its agent has not run yet, or runs on another machine',
    });
  }
}
