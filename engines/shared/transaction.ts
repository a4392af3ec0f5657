/**
 * The life of a local transaction, which is the same on every engine:
 *
 *     open --prepare--> prepared --commit or rollback--> ended
 *     open --commit or rollback------------------------> ended
 *
 * If the connection breaks during a prepare, or after one, the state is `in-doubt`: the branch
 * may be prepared, and only Engine.finishPrepared can settle it.
 */
import { withTimeout } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import type { SqlResult } from '../../values/step-database.js';
import { MongrelError, asMongrelError, hasCode, invariant } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { BranchName, DataAccess, Footprint, LocalTransaction, Sentinel } from '../engine.js';
import { keyAccess, type KeyStatements, type RunStatement } from './keys.js';

/** An engine's part: the statements of one begun branch. It gets one call at a time. */
export interface BranchDriver {
  /** False once its connection is known to be gone. */
  readonly connected: boolean;
  readonly timestamp?: number | undefined;
  readonly footprint?: Footprint | undefined;
  takeSnapshot?(): Promise<void>;
  /** Absent where a rewritten table never looks empty. `hasFailed`: no statement can follow. */
  checkTables?(hasFailed: boolean): Promise<void>;
  seesMarker(name: BranchName): Promise<boolean>;
  /** Present if the engine holds keys and values. */
  readonly keys?: KeyStatements;
  execute(
    text: readonly string[],
    values: readonly unknown[],
    readOnly: boolean,
  ): Promise<SqlResult>;
  takeTicket(): Promise<void>;
  writeMarker(sentinel?: Sentinel): Promise<void>;
  /** Writes the marker, and prepares. */
  prepare(stamp: number, sentinel?: Sentinel): Promise<void>;
  /** Writes the marker, and commits. */
  commitOnePhase(sentinel?: Sentinel): Promise<void>;
  commitPrepared(): Promise<void>;
  /** Also follows a prepare or a commit that the engine refused. */
  rollback(): Promise<void>;
  rollbackPrepared(): Promise<void>;
  /** The exception to one at a time: makes the running call reject, and drops the connection. */
  interrupt(): Promise<void>;
  /** For an engine that can end a wait at no cost: called as soon as a rollback is asked for. */
  cancelWaits?(cause: MongrelError): void;
  /** Gives up the connection, which is destroyed unless it is clean. */
  release(clean: boolean): void;
}

type State = 'open' | 'prepared' | 'in-doubt' | 'ended';

export class EngineTransaction implements LocalTransaction {
  readonly #branch: BranchDriver;
  readonly #host: Host;
  #state: State = 'open';
  /** Why it can no longer commit. */
  #rollbackOnly: MongrelError | undefined;
  /** Settles when every call so far has. Never rejects. */
  #queue: Promise<void> = Promise.resolve();
  #calls = 0;
  #graceMs: number = engineLimits.statementGraceMs;
  #rollback: Promise<void> | undefined;

  constructor(branch: BranchDriver, host: Host) {
    this.#branch = branch;
    this.#host = host;
  }

  get timestamp(): number | undefined {
    return this.#branch.timestamp;
  }

  get footprint(): Footprint | undefined {
    return this.#branch.footprint;
  }

  takeSnapshot(): Promise<void> {
    return this.#enqueue(() => this.#whileOpen(async () => this.#branch.takeSnapshot?.()));
  }

  async runStep<T>(
    readOnly: boolean,
    step: (access: DataAccess) => Promise<T>,
    name = 'a step',
  ): Promise<T> {
    this.#requireOpen();
    let running = true;
    const usedLate = (): MongrelError => this.#missesAwait(`${name} used db after it had returned`);
    const run: RunStatement = (statement) =>
      running ? this.#enqueue(() => this.#whileOpen(statement)) : Promise.reject(usedLate());
    const access: DataAccess = {
      sql: (text, values) => run(() => this.#branch.execute(text, values, readOnly)),
      ...keyAccess(this.#branch.keys, readOnly, run),
      requireRunning() {
        if (!running) throw usedLate();
      },
    };
    let outcome: { value: T } | { error: unknown };
    try {
      outcome = { value: await step(access) };
    } catch (error) {
      outcome = { error };
    }
    running = false;
    if (this.#calls > 0) {
      if ('value' in outcome) this.#missesAwait(`${name} returned while a statement was running`);
      await this.#queue;
    }
    if ('error' in outcome) {
      throw this.#rollbackOnly === undefined || this.#rollbackOnly.code === 'failed'
        ? outcome.error
        : this.#rollbackOnly;
    }
    this.#requireOpen();
    return outcome.value;
  }

  takeTicket(): Promise<void> {
    return this.#enqueue(() => this.#whileOpen(() => this.#branch.takeTicket()));
  }

  seesMarker(name: BranchName): Promise<boolean> {
    return this.#enqueue(() => this.#whileOpen(() => this.#branch.seesMarker(name)));
  }

  checkTables(): Promise<void> {
    return this.#enqueue(async () => {
      if (this.#rollbackOnly?.code === 'failed') await this.#branch.checkTables?.(true);
      else await this.#whileOpen(async () => this.#branch.checkTables?.(false));
    });
  }

  validate(sentinel?: Sentinel): Promise<void> {
    if (this.#rollbackOnly?.code === 'failed') return this.checkTables();
    return this.#enqueue(() => this.#whileOpen(() => this.#branch.writeMarker(sentinel)));
  }

  async prepare(stamp: number, sentinel?: Sentinel): Promise<void> {
    await this.#enqueue(async () => {
      await this.#prepareOrCommit(() => this.#branch.prepare(stamp, sentinel), 'in-doubt');
      this.#state = 'prepared';
    });
    // A rollback that came meanwhile is about to undo the prepare, so this must not be a vote.
    if (this.#rollbackOnly !== undefined) throw this.#rollbackOnly;
  }

  commit(sentinel?: Sentinel): Promise<void> {
    return this.#enqueue(async () => {
      if (this.#state === 'prepared' && this.#rollback === undefined) {
        return this.#finishPrepared(() => this.#branch.commitPrepared());
      }
      await this.#prepareOrCommit(() => this.#branch.commitOnePhase(sentinel), 'ended');
      this.#release('ended', true);
    });
  }

  rollback(): Promise<void> {
    this.#rollbackOnly ??= new MongrelError('conflict', 'the transaction was rolled back');
    this.#branch.cancelWaits?.(this.#rollbackOnly);
    this.#rollback ??= this.#rollBack();
    return this.#rollback;
  }

  /** Only part of the step's work could be in the transaction, so it must not commit. */
  #missesAwait(cause: string): MongrelError {
    const error = new MongrelError('failed', `an await is missing: ${cause}`, {
      hint: 'await every call of db; forEach does not wait for an async function, and for...of does',
    });
    if (this.#state === 'open') this.#rollbackOnly ??= error;
    else if (this.#rollback === undefined) {
      this.#host.log.error(
        { err: error },
        'a step went on after its branch had voted or committed',
      );
    }
    return error;
  }

  async #rollBack(): Promise<void> {
    if (this.#calls > 0) await this.#endCalls();
    if (this.#state === 'open') await this.#rollBackOpen();
    if (this.#state === 'prepared')
      await this.#finishPrepared(() => this.#branch.rollbackPrepared());
    if (this.#state === 'in-doubt') {
      throw new MongrelError('outcome-unknown', 'the branch may still be prepared');
    }
  }

  async #endCalls(): Promise<void> {
    const late = (): Error => new Error('still running');
    try {
      await withTimeout(this.#host.clock, this.#graceMs, this.#queue, late);
    } catch {
      // Once released, the connection may be running somebody else's statement.
      if (this.#state === 'open') await this.#interrupt();
      await this.#queue;
    }
  }

  async #interrupt(): Promise<void> {
    try {
      await this.#branch.interrupt();
    } catch (error) {
      this.#host.log.warn({ err: error }, 'could not cancel a statement; dropped its connection');
    }
  }

  /** False if it took dropping the connection, which rolls back whatever is not yet prepared. */
  async #rollBackOpen(stateIfDropped: State = 'ended'): Promise<boolean> {
    const [{ status }] = await Promise.allSettled([this.#branch.rollback()]);
    const clean = status === 'fulfilled';
    this.#release(clean ? 'ended' : stateIfDropped, clean);
    return clean;
  }

  /**
   * One failure stops all that follows. MySQL and SQLite would carry on without the failed
   * statement, or even outside the transaction, where each statement commits by itself.
   */
  async #whileOpen<T>(work: () => Promise<T>): Promise<T> {
    this.#requireOpen();
    try {
      return await work();
    } catch (error) {
      this.#rollbackOnly ??= asMongrelError(error, 'failed');
      throw this.#rollbackOnly;
    }
  }

  /** Sends a prepare or a one-phase commit, and finds out what a failure means. */
  async #prepareOrCommit(send: () => Promise<void>, stateIfUnknown: State): Promise<void> {
    this.#requireOpen();
    const couldArrive = this.#branch.connected;
    this.#graceMs = engineLimits.commitGraceMs;
    try {
      await send();
    } catch (thrown) {
      // An error proves that nothing took effect only if the session outlives it: a server that
      // is going down also sends one, perhaps after the commit record.
      const error = asMongrelError(thrown, 'failed');
      const ended = await this.#rollBackOpen(couldArrive ? stateIfUnknown : 'ended');
      // `over-limit` proves nothing either, and keeps its code so that its repeats are counted.
      const mayHaveLanded = couldArrive && (!ended || hasCode(error, 'unreachable'));
      const unknown = mayHaveLanded && !hasCode(error, 'over-limit');
      this.#rollbackOnly = unknown ? outcomeUnknown(error) : error;
      throw this.#rollbackOnly;
    }
  }

  async #finishPrepared(send: () => Promise<void>): Promise<void> {
    try {
      await send();
    } catch (error) {
      // MySQL lets no other session finish the branch while this one lives.
      this.#release('in-doubt', false);
      throw outcomeUnknown(asMongrelError(error));
    }
    this.#release('ended', true);
  }

  #release(state: State, clean: boolean): void {
    this.#state = state;
    this.#branch.release(clean);
  }

  #requireOpen(): void {
    if (this.#rollbackOnly !== undefined) throw this.#rollbackOnly;
    invariant(this.#state === 'open', 'only an open transaction does more work');
  }

  /** A step may start several statements at once. They run in the order they were started. */
  #enqueue<T>(call: () => Promise<T>): Promise<T> {
    this.#calls++;
    const result = this.#queue.then(call);
    this.#queue = result.then(this.#countEnd, this.#countEnd);
    return result;
  }

  readonly #countEnd = (): void => {
    this.#calls -= 1;
  };
}

function outcomeUnknown(cause: MongrelError): MongrelError {
  return new MongrelError('outcome-unknown', `the outcome is unknown: ${cause.message}`, { cause });
}
