/**
 * One run of `mongrel verify`: sets up a coordinator, agents and tables that nothing else knows of,
 * puts them under load, checks the history, and takes everything down again.
 */
import { EventEmitter } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from '../../client/client.js';
import { openCoordinator, type Coordinator } from '../../coordinator/open.js';
import type { Scratch } from '../../engines/shared/scratch.js';
import type { Host } from '../../host/host.js';
import type { Library } from '../../step-libraries/library.js';
import { explain, inContext, messageOf } from '../../values/errors.js';
import type { OrderMode, WaitPolicy } from '../../values/modes.js';
import { Cleanup } from '../../host/cleanup.js';
import type { History } from './checker/history.js';
import { judge, type Observation, type Report } from './report.js';
import { ScratchDatabase, type Target } from './scratch/database.js';
import { supervise, type Supervision } from './supervise.js';
import { rowsNeeded, type Load } from './workload/load.js';
import { Recorder } from './workload/recorder.js';
import { createSteps } from './workload/steps.js';
import { Workload, type Reads } from './workload/workload.js';

export const defaultLoad = {
  commits: 2000,
  clients: 8,
  keys: 4,
  outside: 2,
  levels: ['default', 'serializable'],
  migrations: 0,
} as const;

export interface VerifyOptions extends Load, Supervision {
  readonly targets: readonly Target[];
  readonly mode: OrderMode;
  readonly waitPolicy?: WaitPolicy | undefined;
  readonly host: Host;
  /** Called once all is set up, before the load begins. */
  readonly onStart?: (databases: readonly ScratchDatabase[]) => void;
  /** Told of whatever could not be removed, whether or not the run goes on to reject. */
  readonly onLeftover: (description: string) => void;
}

export interface Verification {
  readonly report: Report;
  readonly history: History;
}

export async function verifyDatabases(options: VerifyOptions): Promise<Verification> {
  const cleanup = new Cleanup();
  const tidy = (): Promise<void> =>
    cleanup.run().catch((error: unknown) => options.onLeftover(explain(error)));
  const observation = await observe(options, cleanup).finally(tidy);
  return { report: judge(observation), history: observation.history };
}

async function observe(options: VerifyOptions, cleanup: Cleanup): Promise<Observation> {
  const { seed, mode, host } = options;
  const directory = mkdtempSync(join(tmpdir(), 'mongrel-verify-'));
  cleanup.add(() => rmSync(directory, { recursive: true, force: true }));
  const recorder = new Recorder();
  const reads: Reads = new EventEmitter();
  const databases = await openDatabases(options, directory, { recorder, reads }, cleanup);
  const coordinator = await startCoordinator(options, directory, databases);
  cleanup.add(() => coordinator.close());
  await coordinator.attachAll();
  const client = new Client({
    calls: () => Promise.resolve(coordinator.calls),
    close: cleanup.run,
  });
  const workload = new Workload({
    load: options,
    databases,
    client,
    recorder,
    reads,
    clock: host.clock,
  });
  await workload.define();

  options.onStart?.(databases);
  const startedAtMs = host.clock.now();
  await supervise(workload, host.clock, options);
  const seconds = Math.round((host.clock.now() - startedAtMs) / 100) / 10;
  const wanted = {
    wantedCommits: options.commits,
    hasOutside: options.outside > 0,
    hasMigrations: options.migrations > 0,
  };
  return {
    seed,
    mode,
    seconds,
    ...wanted,
    tally: workload.tally,
    history: await workload.history(),
  };
}

async function openDatabases(
  options: VerifyOptions,
  parent: string,
  { recorder, reads }: { recorder: Recorder; reads: Reads },
  cleanup: Cleanup,
): Promise<ScratchDatabase[]> {
  const { targets, mode, seed, host } = options;
  const databases: ScratchDatabase[] = [];
  for (const target of targets) {
    // A name of its own for each, since two of them may be one database.
    const table = `mongrel_verify_${host.uniqueId()}`;
    const directory = join(parent, table);
    mkdirSync(directory);
    const createLibrary = (scratch: Scratch): Library =>
      createSteps({
        recorder,
        database: target.name,
        scratch,
        seed,
        clock: host.clock,
        onRead: (key) => void reads.emit('read', target.name, key),
      });
    const database = await ScratchDatabase.create({
      target,
      table,
      createLibrary,
      directory,
      mode,
      host,
    });
    cleanup.add(() => removeOrReport(database, table, options));
    await database.open(rowsNeeded(options)).catch((error: unknown) => {
      const context = `database ${target.name}`;
      throw messageOf(error).startsWith(context) ? error : inContext(context, error);
    });
    databases.push(database);
  }
  return databases;
}

async function removeOrReport(
  database: ScratchDatabase,
  table: string,
  options: VerifyOptions,
): Promise<void> {
  try {
    await database.remove();
  } catch (error) {
    const { name, owner } = database;
    const owned = owner === undefined ? '' : `, and what belongs to the owner ${owner}`;
    options.onLeftover(`${name} may still hold the table ${table}${owned}: ${explain(error)}`);
  }
}

function startCoordinator(
  { mode, waitPolicy, host }: VerifyOptions,
  directory: string,
  databases: readonly ScratchDatabase[],
): Promise<Coordinator> {
  const agents = new Map(
    databases.map(({ name, agent }) => [name, () => Promise.resolve(agent.connect())]),
  );
  const state = `sqlite:${join(directory, 'state.db')}`;
  return openCoordinator({ state, agents, host, role: 'serve', mode, waitPolicy });
}
