/** Runs steps in one local transaction, and keeps what the log will need to know of them. */
import { unlessAborted, withTimeout } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import type { EngineName, StepDatabase } from '../../values/step-database.js';
import { findStep, readArgs, readOutput, runStep } from '../../step-libraries/invoke.js';
import type { StepCall } from '../../step-libraries/invoke.js';
import { MongrelError, asMongrelError, hasCode, inContext } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { BranchEffects } from '../compensation/compensation-log.js';
import { refuseLostUndo } from '../compensation/lost.js';
import type { DataAccess, LocalTransaction } from '../../engines/engine.js';
import type { AgentContext } from './context.js';
import { waitedForLock } from './lock-probe.js';

export class StepExecutor implements BranchEffects {
  readonly id: string;
  readonly run: string;
  readonly undo: StepCall[] = [];
  compensated: BranchEffects['compensated'];
  /** A step is past its time limit, and may still be using the transaction. */
  overdue = false;
  readonly #context: AgentContext;
  readonly #interrupted: CancelToken | undefined;

  constructor(context: AgentContext, id: string, run: string, interrupted?: CancelToken) {
    this.#interrupted = interrupted;
    this.#context = context;
    this.id = id;
    this.run = run;
  }

  /** Gives the result as JSON. */
  async execute(local: LocalTransaction, call: StepCall, fingerprint: string): Promise<string> {
    const { library } = this.#context;
    if (findStep(library, call.step).signature.fingerprint !== fingerprint) {
      throw new MongrelError('step-changed', 'the step has changed since the spec was checked');
    }
    const { resultJson, undo } = readOutput(library, call, await this.#run(local, call));
    if (undo !== undefined) this.undo.push(undo);
    return resultJson;
  }

  /** Runs whatever is left of a branch's undo steps, newest first. */
  async compensate(local: LocalTransaction, branch: string): Promise<void> {
    const records = this.#context.compensationLog.undoRecords(branch);
    refuseLostUndo(records);
    if (records.length > 0) await this.#requireEvidence(local, branch);
    this.compensated = { branch, records };
    for (const record of records) {
      await this.#run(local, record).catch((error: unknown) => {
        throw inContext(`undo step ${record.step}`, error);
      });
    }
  }

  /** The marker committed with the branch, so a database restored to an earlier time has lost both. */
  async #requireEvidence(local: LocalTransaction, id: string): Promise<void> {
    const { compensationLog } = this.#context;
    if (compensationLog.branch(id)?.keepsMarker !== true) return;
    if (await local.seesMarker({ owner: compensationLog.id, id })) return;
    const cause = `the work to undo is not there: branch ${id} committed, and its marker is gone`;
    throw new MongrelError('mismatch', cause, {
      hint: 'the database may have been restored or failed over; undo by hand what is left of the transaction, and resolve the run as done',
    });
  }

  async #run(local: LocalTransaction, call: StepCall): Promise<unknown> {
    const { library, engine, host, lockProbe, compensationLog } = this.#context;
    const step = findStep(library, call.step);
    const args = readArgs(step, call.args);
    const run = (access: DataAccess): Promise<unknown> =>
      runStep(step, databaseOf(engine.traits.name, access), args, () => access.requireRunning());
    const running = local.runStep(step.signature.effect === 'read', run, `step ${call.step}`);
    // A rollback stops the step's statements, but not whatever else its code may be waiting for.
    const wanted = unlessAborted(running, this.#interrupted);
    const inTime = withTimeout(host.clock, limits.stepTimeoutMs, wanted, () => {
      this.overdue = true;
      return new MongrelError('failed', `the step ran for over ${limits.stepTimeoutMs} ms`);
    });
    const name = { owner: compensationLog.id, id: this.id };
    try {
      return await lockProbe.watch(call.step, name, inTime);
    } catch (error) {
      // `lockTimeoutMs` may be longer than a step is given.
      const isBlocked = this.overdue && (await lockProbe.isWaiting(name)) === true;
      throw isBlocked ? waitedForLock(asMongrelError(error)) : error;
    }
  }
}

function databaseOf(engine: EngineName, access: DataAccess): Omit<StepDatabase, 'refuse'> {
  return {
    engine,
    sql: sqlTag(access),
    get: (key) => handled(access.get(key)),
    put: (key, value) => handled(access.put(key, value)),
    delete: (key) => handled(access.delete(key)),
    scan: (prefix) => handled(access.scan(prefix)),
  };
}

/** A statement that the step forgot to await fails the step, and must not end the process. */
function handled<T>(statement: Promise<T>): Promise<T> {
  statement.catch(() => undefined);
  return statement;
}

function sqlTag(
  access: DataAccess,
): (text: unknown, ...values: unknown[]) => ReturnType<DataAccess['sql']> {
  return (text, ...values) => {
    // A plain string would have had its values pasted in already.
    if (!Array.isArray(text) || !('raw' in text)) {
      throw new MongrelError(
        'failed',
        'db.sql is a template tag: write db.sql`...`, not db.sql(...)',
      );
    }
    return handled(access.sql(text as string[], values));
  };
}

/** Whether the local transaction is still usable, so that what it read before the error can be validated. */
export function leavesBranchReadable(executor: StepExecutor, error: unknown): boolean {
  return hasCode(error, 'refused', 'failed') && !executor.overdue;
}
