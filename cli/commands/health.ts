/** For the health checks of containers and service managers. */
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { requireServing } from '../../runtime/project/health.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';

export async function health(name: string | undefined, options: Options): Promise<ExitCode> {
  const config = new Config(options.config);
  const address = await requireServing(config, name);
  printResult({ status: 'serving', address }, [`serving ${address}`]);
  return exitCodes.done;
}
