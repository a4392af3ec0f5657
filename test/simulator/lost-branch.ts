/**
 * Somebody outside rolls back a prepared branch, at most once in a seed. If its attempt commits,
 * the run must ask for attention. A person then does the lost work by hand, as the message says.
 */
import type { KeyAccess } from '../../values/step-database.js';
import { hasCode } from '../../values/errors.js';
import type { Server } from './server/server.js';
import type { Settings } from './settings.js';
import type { Simulation } from './simulation.js';
import { accountPrefix } from './steps.js';
import { effectPrefix, outsideOwner, type Branch, type Effect, type Witness } from './witness.js';

interface LostBranchDeps {
  readonly simulation: Simulation;
  readonly settings: Settings;
  readonly witness: Witness;
}

interface Loss {
  readonly server: Server;
  readonly branch: Branch;
  /** By key: what the branch added to a number or to a list, or the effect that it left. */
  readonly changes: ReadonlyMap<string, any>;
}

export class LostBranch {
  readonly #deps: LostBranchDeps;
  #loss: Loss | undefined;
  #redoing: Promise<void> | undefined;

  constructor(deps: LostBranchDeps) {
    this.#deps = deps;
  }

  /** How far off an audit finds the accounts, from the loss until the work is redone. */
  get imbalance(): number {
    const changes = [...(this.#loss?.changes ?? [])];
    return changes.reduce((sum, [key, by]) => (key.startsWith(accountPrefix) ? sum - by : sum), 0);
  }

  threaten(server: Server): void {
    const { simulation, settings } = this.#deps;
    server.onPrepared = (id) => {
      if (!simulation.isStormy || !simulation.chance(settings.outsideRollbackRate)) return;
      server.process.after(simulation.between(0.05, 20), () => this.#rollBack(server, id));
    };
  }

  /** Whether this reason for attention tells of the loss, to the run that had it. */
  explains(run: string, reason: string): boolean {
    const branch = this.#loss?.branch;
    if (branch === undefined || this.#deps.witness.runOf(branch.id) !== run) return false;
    return reason.includes(`gone without a commit from database ${branch.database} `);
  }

  redo(): Promise<void> {
    return (this.#redoing ??= this.#redo(this.#loss!));
  }

  /** Of a run that has ended. A branch that only read has no effects to be missed by. */
  checkNoticed(run: string): void {
    const { simulation, witness } = this.#deps;
    const branch = this.#loss?.branch;
    if (branch === undefined || witness.runOf(branch.id) !== run) return;
    const isNoticed = this.#redoing !== undefined || witness.outcomeOf(branch.id) !== 'committed';
    const describe = () => `${run} ended without attention, and ${branch.id} is lost`;
    simulation.require(isNoticed, 'atomicity', () => `${describe()} at ${branch.database}`);
  }

  #rollBack(server: Server, id: string): void {
    const { simulation, witness } = this.#deps;
    if (this.#loss !== undefined || !server.isWaiting(id)) return;
    const branch = witness.unfinishedAt(server.database.name).find((each) => each.id === id)!;
    // No exclusion holds back work that is done by hand.
    if ([...branch.writes.values()].some((each) => (each as Effect).label === 'grabbed')) return;
    const committed = new Map(witness.values(''));
    const changes = [...branch.writes].map(
      ([key, value]) => [key, changeOf(committed.get(`${branch.database}/${key}`), value)] as const,
    );
    simulation.fault('outside rollback of a prepared branch', `${id} at ${branch.database}`);
    branch.isLost = true;
    this.#loss = { server, branch, changes: new Map(changes) };
    void server.finishPrepared(id, 'aborted');
  }

  async #redo({ server, changes }: Loss): Promise<void> {
    this.#deps.simulation.count('path: a lost branch is redone by hand');
    for (let tries = 1; ; tries++) {
      const id = `by-hand-${tries}`;
      const local = await server.engine!.begin({ owner: outsideOwner, id });
      const branch = this.#deps.witness
        .unfinishedAt(server.database.name)
        .find((it) => it.id === id)!;
      try {
        await local.runStep(false, async (db) => {
          for (const [key, change] of changes) await apply(db, key, change);
        });
        return await local.commit();
      } catch (error) {
        await local.rollback();
        // The next try appends the same values, and the history checker needs each to be unique.
        branch.listOperations.length = 0;
        if (!hasCode(error, 'conflict', 'lock-timeout')) throw error;
        await server.process.sleep(50);
      }
    }
  }
}

function changeOf(before: any, after: unknown): unknown {
  if (typeof after === 'number') return after - (before ?? 0);
  return Array.isArray(after) ? after.slice(before?.length ?? 0) : after;
}

async function apply(db: KeyAccess, key: string, change: any): Promise<void> {
  if (key.startsWith(effectPrefix)) return db.put(key, change);
  if (!Array.isArray(change)) return db.put(key, Number((await db.get(key)) ?? 0) + change);
  for (const item of change) await db.put(key, [...(((await db.get(key)) as any) ?? []), item]);
}
