/** What the compensation log daemon must know, kept in plain objects, and a workload for both. */
import type { BranchEffects } from '../../agent/compensation/compensation-log.js';
import { CompensationDaemon, type DaemonOptions } from '../../agent/compensation/daemon.js';
import type { Disk } from '../../host/disk.js';
import { Wal } from '../../logger/wal.js';
import type { StepCall } from '../../step-libraries/invoke.js';
import { testHost } from '../support/host.js';
import type { Random } from '../support/random.js';

export const directory = '/data/agent';

export async function openDaemon(
  disk: Disk,
  options: Partial<DaemonOptions> & { segmentBytes?: number } = {},
) {
  const allOptions = { directory, disk, host: testHost(), ...options };
  const wal = await Wal.open(allOptions);
  return { wal, daemon: new CompensationDaemon(wal, allOptions) };
}

interface ModelBranch {
  run: string;
  undoes: string | undefined;
  interim: boolean;
  outcome: string | undefined;
  /** Newest first. Shown only once the branch has committed. */
  undo: StepCall[];
}

export type State = Record<string, ModelBranch>;

const isFinished = (branch: ModelBranch) => !branch.interim && branch.outcome !== undefined;

/** Drives a daemon at random. A crash may lose only changes made since the last force. */
export class Workload {
  readonly #random: Random;
  readonly #ids: string[] = [];
  /** The state after each change, from the last one that is known to be durable. */
  #history: State[] = [{}];
  #state: State = {};
  /** Compensations that have read their records, and not yet voted. */
  #compensating: BranchEffects[] = [];

  constructor(random: Random) {
    this.#random = random;
  }

  async run(daemon: CompensationDaemon, steps: number) {
    if (!daemon.identity) await daemon.logIdentity({ installation: 'i', database: 'east' });
    for (let step = 0; step < steps; step++) await this.#step(daemon);
    expect(this.stateOf(daemon)).toEqual(visible(this.#state));
  }

  /** Checks a restarted daemon, and goes on from the state that it has. */
  resume(daemon: CompensationDaemon) {
    const found = this.stateOf(daemon);
    expect(this.#history.map(visible)).toContainEqual(found);
    const text = JSON.stringify(found);
    this.#state = this.#history.find((state) => JSON.stringify(visible(state)) === text)!;
    this.#history = [copyOf(this.#state)];
    this.#compensating = [];
    const unfinished = Object.keys(found).filter((id) => !isFinished(found[id]));
    expect(new Set(daemon.unfinished().map(({ id }) => id))).toEqual(new Set(unfinished));
    const runs = Object.values(found).map(({ run }) => run);
    expect(new Set(daemon.nextRuns())).toEqual(new Set(runs));
    if (runs.length > 0) expect(daemon.identity).toMatchObject({ database: 'east' });
  }

  stateOf(daemon: CompensationDaemon): State {
    const state: State = {};
    for (const id of this.#ids) {
      const branch = daemon.branch(id);
      if (branch === undefined) continue;
      const { run, undoes, interim, outcome } = branch;
      const undo = daemon.undoRecords(id).map(({ step, args }) => ({ step, args }));
      state[id] = { run, undoes, interim, outcome, undo };
    }
    return state;
  }

  async #step(daemon: CompensationDaemon) {
    const entries = Object.entries(this.#state);
    const unfinished = entries.filter(([, branch]) => !isFinished(branch));
    const undoable = entries.filter(([, branch]) => isFinished(branch) && branch.undo.length > 0);
    const choice = this.#random.below(12);
    if (choice < 5 && unfinished.length > 0)
      return this.#advance(daemon, this.#random.pick(unfinished));
    if (choice < 8 && this.#compensating.length > 0)
      return this.#vote(daemon, this.#compensating.pop()!);
    if (choice < 7 && undoable.length > 0)
      return this.#compensate(daemon, this.#random.pick(undoable));
    if (choice === 8) return this.#end(daemon, `run${1 + this.#random.below(4)}`);
    const id = this.#newId();
    const undo = Array.from({ length: 1 + this.#random.below(3) }, (_, n) => ({
      step: `undo${n}`,
      args: { id, text: 'é'.repeat(this.#random.below(300)) },
    }));
    // `run0` never ends.
    const run = `run${this.#random.below(5)}`;
    return this.#vote(daemon, { id, run, undo, compensated: undefined });
  }

  #compensate(daemon: CompensationDaemon, [branch, { run }]: [string, ModelBranch]) {
    const compensated = { branch, records: daemon.undoRecords(branch) };
    this.#compensating.push({ id: this.#newId(), run, undo: [], compensated });
  }

  async #vote(daemon: CompensationDaemon, effects: BranchEffects) {
    const interim = this.#random.below(4) === 0;
    const undoes = effects.compensated?.branch;
    const undo = effects.undo.toReversed();
    this.#state[effects.id] = { run: effects.run, undoes, interim, outcome: undefined, undo };
    this.#changed();
    await daemon.logVote(effects, interim);
    this.#history = this.#history.slice(-1);
  }

  async #advance(daemon: CompensationDaemon, [id, branch]: [string, ModelBranch]) {
    const outcome = this.#random.below(5) === 0 ? 'aborted' : 'committed';
    const settles = branch.outcome !== undefined;
    if (settles) branch.interim = false;
    else branch.outcome = outcome;
    const undone = this.#state[branch.undoes ?? ''];
    if (!settles && outcome === 'committed' && undone) undone.undo = [];
    if (isFinished(branch) && (branch.outcome === 'aborted' || branch.undoes))
      delete this.#state[id];
    this.#changed();
    if (!settles) return daemon.logOutcome(id, outcome);
    await daemon.logSettled(id);
    this.#history = this.#history.slice(-1);
  }

  #end(daemon: CompensationDaemon, run: string) {
    for (const [id, branch] of Object.entries(this.#state)) {
      if (branch.run === run && isFinished(branch)) delete this.#state[id];
    }
    this.#changed();
    daemon.logEnd(run);
  }

  #changed() {
    this.#history.push(copyOf(this.#state));
  }

  #newId() {
    this.#ids.push(`b${String(this.#ids.length).padStart(5, '0')}`);
    return this.#ids.at(-1)!;
  }
}

function visible(state: State): State {
  const entries = Object.keys(state)
    .sort()
    .map((id) => [id, state[id].outcome === 'committed' ? state[id] : { ...state[id], undo: [] }]);
  return Object.fromEntries(entries);
}

function copyOf(state: State): State {
  return Object.fromEntries(Object.entries(state).map(([id, branch]) => [id, { ...branch }]));
}
