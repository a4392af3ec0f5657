/** What branches and their recovery need from the compensation log. daemon.ts implements it. */
import type { Outcome } from '../../engines/engine.js';
import type { StepCall } from '../../step-libraries/invoke.js';
import type { LoggedBranch } from './branch-table.js';
import type { IdentityRecord, UndoRecord } from './records.js';

/** What a branch has done that the log must know before it votes. */
export interface BranchEffects {
  readonly id: string;
  readonly run: string;
  /** In the order in which the steps ran. */
  readonly undo: readonly StepCall[];
  readonly compensated: { readonly branch: string; readonly records: UndoRecord[] } | undefined;
}

/** A write that returns a promise is durable once that resolves. The others are after a `force`. */
export interface CompensationLog {
  /** Names this log in markers and in prepared transactions. */
  readonly id: string;
  /** Undefined until the log has been bound to a database and a state store. */
  readonly identity: IdentityRecord | undefined;
  /** No branch has voted with a higher stamp, if several coordinators give stamps. */
  readonly stampCeiling: number;

  branch(id: string): Readonly<LoggedBranch> | undefined;
  /** The branches that are interim, or have no outcome yet. */
  unfinished(): Readonly<LoggedBranch>[];
  /** The run's branches that have committed, and could still be compensated. */
  committedOf(run: string): string[];
  /** What is left to undo of a branch, newest first. Nothing, unless it committed. */
  undoRecords(id: string): UndoRecord[];
  /** The next few runs that have records here. Repeated calls cycle through all of them. */
  nextRuns(): string[];
  /** An id for a local compensation, which sorts beside the branch's and has never been logged. */
  localBranchId(of: string): string;

  /** Resolves once the branch may prepare or commit. One with nothing to log costs nothing. */
  logVote(effects: BranchEffects, interim: boolean): Promise<void>;
  /** Until this is durable the branch's marker must stay, since a restart would ask it instead. */
  logOutcome(branch: string, outcome: Outcome): void;
  /** Ends an interim branch. Durable, since after the reply the coordinator may forget the outcome. */
  logSettled(branch: string): Promise<void>;
  /** Drops the records of these branches of an ended run. If it is lost, a sweep names the run again. */
  logEnd(run: string, branches: readonly string[]): void;
  logStampCeiling(stamp: number): Promise<void>;
  force(): Promise<void>;
}
