/** The native engine, reporting to the witness. It can also lack `prepare`, and lose its replies. */
import type {
  BranchName,
  DataAccess,
  Engine,
  LocalTransaction,
  Outcome,
} from '../../engines/engine.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import type { Process } from './process.js';
import type { DatabaseSettings } from './settings.js';
import type { Simulation } from './simulation.js';
import { isLocalUndo, listPrefix, type Branch, type Witness } from './witness.js';

export interface Observer {
  readonly simulation: Simulation;
  readonly witness: Witness;
  readonly database: DatabaseSettings;
  readonly process: Process;
}

export function observeEngine(engine: Engine, observer: Observer): Engine {
  const { witness, database, process } = observer;
  const branchOf = ({ id }: BranchName) =>
    witness.unfinishedAt(database.name).find((each) => each.id === id && each.state !== 'open');
  return {
    ...engine,
    traits: { ...engine.traits, canPrepare: database.canPrepare },
    async begin(name) {
      const local = await engine.begin(name);
      if (name.id.startsWith('poll-') || !process.isAlive) return local;
      return observeTransaction(local, witness.begin(database.name, name), observer);
    },
    async fence(name) {
      const outcome = await engine.fence(name);
      if (outcome === 'aborted') witness.noteCalledAborted(database.name, name.id);
      return outcome;
    },
    finishPrepared: (name, outcome) =>
      finish(branchOf(name), outcome, observer, () => engine.finishPrepared(name, outcome)),
  };
}

function observeTransaction(
  local: LocalTransaction,
  branch: Branch,
  observer: Observer,
): LocalTransaction {
  const { simulation, witness, database, process } = observer;
  const maybeLoseReply = () => {
    if (!simulation.strikes('lost reply of a database', database.lostReplyRate)) return;
    throw new MongrelError('outcome-unknown', 'the connection to the database broke');
  };
  const prepareOrCommit = async (action: () => Promise<void>) => {
    try {
      await action();
    } catch (error) {
      // The branch has lost, and has been rolled back.
      if (process.isAlive && hasCode(error, 'conflict', 'lock-timeout'))
        witness.end(branch, 'aborted');
      throw error;
    }
  };
  return {
    timestamp: local.timestamp,
    takeTicket: () => local.takeTicket(),
    takeSnapshot: () => local.takeSnapshot(),
    seesMarker: (name) => local.seesMarker(name),
    checkTables: () => local.checkTables(),
    validate: () => local.validate(),
    runStep(readOnly, step, name) {
      branch.hasSteps = true;
      return local.runStep(readOnly, (access) => step(observeAccess(access, branch)), name);
    },
    async prepare(stamp) {
      simulation.require(
        database.canPrepare,
        'error',
        () => `${database.name} is asked to prepare`,
      );
      if (branch.state === 'open') branch.state = 'unsure';
      await prepareOrCommit(() => local.prepare(stamp));
      if (process.isAlive) branch.state = 'prepared';
      maybeLoseReply();
    },
    async commit() {
      await prepareOrCommit(() => finish(branch, 'committed', observer, () => local.commit()));
      maybeLoseReply();
    },
    rollback() {
      if (branch.state === 'open') witness.end(branch, 'aborted');
      if (branch.state !== 'prepared') return local.rollback();
      return finish(branch, 'aborted', observer, () => local.rollback());
    },
  };
}

async function finish(
  branch: Branch | undefined,
  outcome: Outcome,
  { witness, process }: Observer,
  action: () => Promise<void>,
): Promise<void> {
  if (branch?.state === 'open' || branch?.state === 'prepared') branch.state = 'unsure';
  await action();
  if (branch !== undefined && process.isAlive) witness.end(branch, outcome);
}

function observeAccess(access: DataAccess, branch: Branch): DataAccess {
  const isOfHistory = (key: string) => key.startsWith(listPrefix) && !isLocalUndo(branch.id);
  return {
    ...access,
    async get(key) {
      const value: any = await access.get(key);
      if (isOfHistory(key)) {
        branch.listOperations.push({
          kind: 'read',
          key: `${branch.database}/${key}`,
          values: value ?? [],
        });
      }
      return value;
    },
    put(key, value: any) {
      branch.writes.set(key, value);
      if (isOfHistory(key)) {
        branch.listOperations.push({
          kind: 'append',
          key: `${branch.database}/${key}`,
          value: value.at(-1),
        });
      }
      return access.put(key, value);
    },
  };
}
