/** Finds what a crash left behind: once at the start, and then at each of the coordinator's sweeps. */
import { SerialQueue } from '../../host/serial-queue.js';
import type { AgentReply, AgentRequest } from '../../proto/services.js';
import { MongrelError, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { AgentManager } from './manager.js';
import { MarkerPruner } from './marker-pruner.js';

export class Recovery {
  readonly #manager: AgentManager;
  /** Prepared in the database at the last sweep, yet unknown to the manager. */
  #orphanedPrepares = new Set<string>();
  readonly #pruner: MarkerPruner;
  readonly #sweeps = new SerialQueue();

  constructor(manager: AgentManager) {
    this.#manager = manager;
    this.#pruner = new MarkerPruner(manager.context);
  }

  /**
   * The redo pass of a restart: the log catches up with the database, by the markers. Branches in
   * doubt get back their admission slots and their positions in the order. The undo pass follows, as
   * the coordinator tells each of them its outcome.
   */
  async restart(): Promise<void> {
    const manager = this.#manager;
    const { compensationLog, engine, enforcer } = manager.context;
    // A commit that the last process sent must not take effect after this one's branches have begun.
    await engine.endAllSessions?.(compensationLog.id);
    for (const { id, stamp } of await engine.listPrepared(compensationLog.id))
      manager.recover(id, stamp);
    for (const { id, outcome, interim } of compensationLog.unfinished()) {
      if (manager.has(id)) continue;
      if (outcome === undefined)
        compensationLog.logOutcome(id, await engine.fence({ owner: compensationLog.id, id }));
      if (interim) manager.recover(id, 'interim');
    }
    await enforcer.sweep();
  }

  /** These runs have ended, so nothing is kept to undo them. */
  forget(runs: AgentRequest<'forget'>['runs']): void {
    for (const { run, branches } of runs) {
      this.#manager.context.compensationLog.logEnd(run, branches);
      this.#pruner.release(branches);
    }
  }

  /** One at a time, however many coordinators ask. */
  sweep(): Promise<AgentReply<'sweep'>> {
    return this.#sweeps.run(() => this.#sweep());
  }

  async #sweep(): Promise<AgentReply<'sweep'>> {
    const manager = this.#manager;
    const { compensationLog } = manager.context;
    this.#abandonForgotten();
    await this.#adoptLatePrepares();
    await manager.context.enforcer.sweep();
    // Pruning may time out on the locks of a branch in doubt, which ends only once this reply has
    // named it. So that failure must not fail the sweep, nor must a log that has stopped.
    await this.#pruneMarkers().catch((error: unknown) => {
      if (!hasCode(error, 'lock-timeout', 'conflict', 'over-limit', 'storage-failed')) throw error;
      manager.context.host.log.debug(
        { cause: error.message },
        'markers are left to the next sweep',
      );
    });
    const inDoubt = manager.branches().filter((branch) => branch.inDoubt);
    const runs = compensationLog
      .nextRuns()
      .map((run) => ({ run, branches: compensationLog.committedOf(run) }));
    return {
      inDoubt: inDoubt.map(({ id }) => id),
      runs: runs.filter(({ branches }) => branches.length > 0),
    };
  }

  /** A branch whose abort never arrived would otherwise hold its locks for good. */
  #abandonForgotten(): void {
    const { context, settled } = this.#manager;
    const staleBeforeMs = context.host.clock.now() - limits.branchIdleTimeoutMs;
    for (const branch of this.#manager.branches()) {
      if (branch.inDoubt) continue;
      const { busy, sinceMs } = branch.activity;
      if (settled.has(branch.id) || (!busy && sinceMs < staleBeforeMs)) {
        branch.abandon(new MongrelError('conflict', 'the branch was left idle for too long'));
      }
    }
  }

  /**
   * A dead process's PREPARE can take effect after the restart has listed the prepared branches. A
   * branch that ended while the list was being read is unknown here too, but is missing from the next
   * list. So a branch is adopted only when two sweeps in a row find it.
   */
  async #adoptLatePrepares(): Promise<void> {
    const manager = this.#manager;
    const prepared = await manager.context.engine.listPrepared(manager.context.compensationLog.id);
    const unknown = prepared.filter(({ id }) => !manager.has(id));
    for (const { id, stamp } of unknown) {
      if (this.#orphanedPrepares.has(id)) manager.recover(id, stamp);
    }
    this.#orphanedPrepares = new Set(unknown.map(({ id }) => id));
  }

  #pruneMarkers(): Promise<void> {
    const { context, settled } = this.#manager;
    const branches = [...this.#manager.branches(), ...context.compensationLog.unfinished()];
    return this.#pruner.prune(settled.all, [
      ...branches.map(({ id }) => id),
      ...this.#orphanedPrepares,
    ]);
  }
}
