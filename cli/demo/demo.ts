/** Runs examples/travel in a temporary folder, just as `up` and a client would. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connect } from '../../client/connect.js';
import type { Mongrel, RunDetails } from '../../client/types.js';
import { moduleOf } from '../../engines/registry.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { MongrelError } from '../../values/errors.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { anyLoopbackPort } from '../../runtime/config/settings.js';
import { packagePath } from '../package-root.js';
import { Cleanup } from '../../host/cleanup.js';
import { startCluster } from '../../runtime/servers/cluster.js';
import type { Server } from '../../runtime/servers/server.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult, printText } from '../terminal/output.js';
import { listenForStop } from '../terminal/signals.js';
import { formatTable } from '../terminal/table.js';
import { createDatabase, describeContents, readContents, type Contents } from './databases.js';
import {
  describeConsoleDemo,
  startUnfinishedTrips,
  reopenOnceStuck,
  openConsole,
} from './console-demo.js';
import { bookTrips } from './trips.js';

const example = packagePath('examples/travel');

export async function demo(options: Options): Promise<ExitCode> {
  const { signal, requested } = listenForStop();
  const cleanup = new Cleanup();
  try {
    const config = createProject(cleanup);
    const cluster = await startCluster(config, systemHost(createLog('silent')), {
      listen: anyLoopbackPort,
    });
    cleanup.add(() => cluster.close());
    printText(describeCluster(config, cluster));
    const mongrel = await connect(cluster.address);
    cleanup.add(() => mongrel.close());
    const url = options.console ? await openConsole(cluster.address, cleanup) : undefined;
    const runs = await Promise.race([requested, runTrips(config, mongrel, url)]);
    if (runs === 'stop') throw interruption();
    if (url !== undefined) {
      await Promise.race([requested, reopenOnceStuck(mongrel, config.directory)]);
      await requested;
    }
    const isStuck = runs.some(({ status }) => status === 'attention');
    return isStuck ? exitCodes.attention : exitCodes.done;
  } catch (error) {
    throw signal.aborted ? interruption() : error;
  } finally {
    await cleanup.run();
  }
}

function interruption(): MongrelError {
  return new MongrelError('unreachable', 'the demo was interrupted');
}

function createProject(cleanup: Cleanup): Config {
  const folder = mkdtempSync(join(tmpdir(), 'mongrel-demo-'));
  cleanup.add(() => rmSync(folder, { recursive: true, force: true }));
  const rail = JSON.stringify(fileURLToPath(new URL('rail.js', import.meta.url)));
  const settings = readFileSync(join(example, 'mongrel.yaml'), 'utf8');
  writeFileSync(
    join(folder, 'mongrel.yaml'),
    settings.replace('mongrel/steps/travel/rail', () => rail),
  );
  const config = new Config(join(folder, 'mongrel.yaml'));
  for (const name of config.databaseNames.filter((each) => config.dataFolder(each) === undefined)) {
    createDatabase(join(folder, `${name}.db`), join(example, 'schema', `${name}.sql`));
  }
  return config;
}

function describeCluster(config: Config, { address, agents = [] }: Server): string[] {
  const rows = agents.map((agent) => [
    agent.database,
    moduleOf(config.database(agent.database).url).title,
    agent.address,
    `process ${agent.pid}`,
  ]);
  return [
    `A travel agency books trips across ${agents.length} databases of fictional sample data.`,
    `The coordinator, at ${address}, reaches each one's agent over gRPC:`,
    ...formatTable(rows, '  '),
  ];
}

async function runTrips(
  config: Config,
  mongrel: Mongrel,
  consoleUrl: string | undefined,
): Promise<RunDetails[]> {
  for (const name of ['inventory.tasl', 'travel.tasl']) {
    const file = join(example, name);
    await mongrel.define(readFileSync(file, 'utf8'), { file });
  }
  await resultOf(mongrel, 'stock');
  const runs = await bookTrips(mongrel, join(config.directory, 'airline.db'));
  const native = (await resultOf(mongrel, 'show')) as Record<string, Contents>;
  const databases = config.databaseNames.map(
    (name) => [name, native[name] ?? readContents(join(config.directory, `${name}.db`))] as const,
  );
  if (consoleUrl !== undefined) await startUnfinishedTrips(mongrel, config.directory);
  printResult({ runs, databases: Object.fromEntries(databases), console: consoleUrl }, [
    '',
    'The databases now hold:',
    ...databases.flatMap(([name, contents]) => describeContents(name, contents)),
    '',
    `The spec is ${join(example, 'travel.tasl')}.`,
    'To start a project of your own: mongrel init DIR',
    ...(consoleUrl === undefined ? [] : describeConsoleDemo(consoleUrl, config.directory)),
  ]);
  return runs;
}

async function resultOf(mongrel: Mongrel, interaction: string): Promise<unknown> {
  const { status, result, reason } = await mongrel.run(interaction, {});
  if (status === 'committed') return result;
  throw new MongrelError('failed', `the interaction ${interaction} failed: ${reason ?? status}`);
}
