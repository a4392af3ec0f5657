/** Goes on without an agent's log. survey.ts finds what that takes, and rebind.ts does it. */
import { CompensationDaemon } from '../../agent/compensation/daemon.js';
import type { Engine, Outcome } from '../../engines/engine.js';
import type { Diagnostics } from '../../engines/shared/diagnostics.js';
import { diagnose, openEngine } from '../../engines/registry.js';
import type { StateStore } from '../../coordinator/state/store.js';
import { systemDisk as disk } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import { Wal } from '../../logger/wal.js';
import { MongrelError, inContext, invariant } from '../../values/errors.js';
import type { Config } from '../../runtime/config/config.js';
import { engineOptionsOf } from '../inspect/project.js';
import { probeMembers, readState } from '../inspect/stored-state.js';
import { opening, type Cleanup } from '../../host/cleanup.js';
import { outcomeOfAttempt } from '../inspect/outcome.js';
import { requireLogLost, requireStopped, running } from './preconditions.js';
import { carryOver, isCarriedOver, rebind } from './rebind.js';
import { survey, type Survey } from './survey.js';

export interface RelinkRequest {
  readonly config: Config;
  readonly host: Host;
  readonly database: string;
  readonly apply: boolean;
}

export interface Relinking extends Survey {
  readonly database: string;
  readonly applied: boolean;
  /** It only finished what an earlier one had begun, and so has nothing to list. */
  readonly resumed: boolean;
}

interface Context extends RelinkRequest {
  readonly state: StateStore;
  readonly cleanup: Cleanup;
}

interface OpenDatabase {
  readonly engine: Engine;
  readonly diagnostics: Diagnostics;
  /** The log that it names for this project. */
  readonly owner: string | undefined;
}

const nothing: Survey = { prepared: [], sentinels: 0, markers: [], lost: [] };

export function relink(request: RelinkRequest): Promise<Relinking> {
  const { config, host, database } = request;
  const settings = config.database(database);
  return opening(async (cleanup) => {
    const state = await readState(config, host);
    if (state === undefined) {
      throw new MongrelError('not-found', "the coordinator's state is not here", {
        hint: 'it holds what was decided; run this on its machine',
      });
    }
    cleanup.add(() => state.close());
    await requireStopped(config, settings, cleanup);
    const [living] = state.isShared ? (await probeMembers(state, config, host)).living : [];
    if (living !== undefined) throw running(`the coordinator ${living.name} is running`);
    requireLogLost(settings);
    const result = await surveyAndApply({ ...request, state, cleanup });
    await cleanup.run();
    return result;
  });
}

async function surveyAndApply(context: Context): Promise<Relinking> {
  const { config, database, apply, state } = context;
  const directory = config.logDirectory(database);
  const resumed = isCarriedOver(directory);
  const here = await openDatabase(context, database);
  const { engine, owner } = here;
  if (owner === undefined && !resumed) throw namesNoLog(database);
  // Taken before the survey, since its lock keeps the agent out.
  const daemon = apply ? await openFreshLog(context, directory) : undefined;
  const found = resumed || owner === undefined ? nothing : await surveyOf(context, here, owner);
  if (daemon !== undefined) {
    const binding = { database, directory, daemon, engine };
    if (!resumed && owner !== undefined) await carryOver(binding, owner, found);
    await rebind({ ...binding, installation: state.installation }, owner);
  }
  return { database, applied: apply, resumed, ...found };
}

/** Examined first, since an engine would create a database that is not there. */
async function openDatabase(context: Context, name: string): Promise<OpenDatabase> {
  const { config, state, cleanup } = context;
  try {
    const options = engineOptionsOf(context, config.database(name));
    const diagnostics = await diagnose(options);
    cleanup.add(() => diagnostics.close());
    const isBare = (await diagnostics.contents?.owners())?.length === 0;
    if (isBare && !isCarriedOver(config.logDirectory(name))) throw namesNoLog('it');
    const engine = await openEngine(options);
    cleanup.add(() => engine.close());
    return { engine, diagnostics, owner: await engine.readOwner(state.installation, name) };
  } catch (error) {
    throw inContext(`database ${name}`, error);
  }
}

async function openFreshLog(
  { host, cleanup }: Context,
  directory: string,
): Promise<CompensationDaemon> {
  const wal = await Wal.open({ directory, disk, host });
  cleanup.add(() => wal.close());
  const daemon = new CompensationDaemon(wal, { directory, disk, host });
  cleanup.add(() => daemon.close());
  return daemon;
}

function surveyOf(context: Context, here: OpenDatabase, owner: string): Promise<Survey> {
  const { database, state, apply } = context;
  const opened = new Map([[database, here]]);
  const askDecider = async (name: string, id: string): Promise<boolean | undefined> => {
    const decider = opened.get(name) ?? (await openDatabase(context, name));
    opened.set(name, decider);
    return didCommit(decider, name, id, apply);
  };
  return survey({
    database,
    owner,
    state,
    engine: here.engine,
    outcomeOf: (attempt): Promise<Outcome | undefined> =>
      outcomeOfAttempt(state, attempt, (name) => askDecider(name, attempt)),
    committedHere: (attempt) => didCommit(here, database, attempt, apply),
    async localMarkers(attempt) {
      const { contents } = here.diagnostics;
      invariant(contents !== undefined, 'only SQL databases commit early');
      const committed = (await didCommit(here, database, attempt, apply)) === true;
      const ids = await contents.committedMarkers(owner, attempt);
      return { committed, compensated: ids.some((id) => id !== attempt) };
    },
  });
}

/** A fence makes the answer final. A dry run only reads, which a native database does not offer. */
async function didCommit(
  { engine, diagnostics, owner }: OpenDatabase,
  name: string,
  id: string,
  mayFence: boolean,
): Promise<boolean | undefined> {
  if (owner === undefined) throw namesNoLog(name);
  if (mayFence) return (await engine.fence({ owner, id })) === 'committed';
  return (await diagnostics.contents?.committedMarkers(owner, id))?.includes(id);
}

function namesNoLog(database: string): MongrelError {
  return new MongrelError('not-found', `${database} names no log of this project`, {
    hint: 'check its url; a database that has never been served needs no relink',
  });
}
