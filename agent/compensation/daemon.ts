/**
 * The compensation log daemon: it keeps, for each branch, how to undo it.
 *
 * A branch that ran two undoable steps, and the branch that later compensates it, leave this:
 *
 *     10 undo          A  previous 0   deposit(1, 5)
 *     20 undo          A  previous 10  release(7)
 *     30 vote          A  previous 20                 forced; then A may commit
 *     40 outcome       A  committed
 *     50 compensation  B  previous 0   undo-next 10   ran 20
 *     60 compensation  B  previous 50  undo-next 0    ran 10
 *     70 vote          B  previous 60  undoes A       forced; then B may commit
 *     80 outcome       B  committed
 *
 * The log runs ahead of the database, as in ARIES. Where an outcome record is missing after a
 * crash, the branch's marker row tells whether the database caught up, as a page LSN would.
 *
 * This is the top level of multi-level recovery. A branch is a finished operation, and its undo
 * records are its logical inverse. An unfinished one is rolled back by the level below: its engine.
 */
import type { Disk } from '../../host/disk.js';
import type { Host } from '../../host/host.js';
import type { OwnFiles } from '../../host/own-files.js';
import { Checkpoints } from '../../logger/checkpoints.js';
import { noLsn, type Lsn, type Wal } from '../../logger/wal.js';
import { limits } from '../../values/limits.js';
import type { Outcome } from '../../engines/engine.js';
import { analyse, undoChain } from './analysis.js';
import type { BranchTable, LoggedBranch } from './branch-table.js';
import { writeCheckpoint } from './checkpoint.js';
import type { BranchEffects, CompensationLog } from './compensation-log.js';
import { encodeRecord, recordsVersion } from './records.js';
import type { AgentRecord, IdentityRecord, UndoRecord } from './records.js';

export interface DaemonOptions {
  /** Where the log's files are. */
  readonly directory: string;
  readonly disk: Disk;
  readonly host: Host;
  /** How much log may be written between checkpoints. */
  readonly checkpointBytes?: number | undefined;
  /** How much of a checkpoint is written before other work may run. */
  readonly sliceBytes?: number | undefined;
}

export class CompensationDaemon implements CompensationLog {
  readonly #wal: Wal;
  readonly #options: DaemonOptions;
  readonly #checkpoints: Checkpoints;
  readonly #table: BranchTable;
  #runCursor: Iterator<string, undefined> | undefined;
  #closing: Promise<void> | undefined;

  /** This is the analysis pass of a restart. */
  constructor(wal: Wal, options: DaemonOptions) {
    const { directory, disk, checkpointBytes = limits.agentCheckpointBytes } = options;
    this.#wal = wal;
    this.#options = options;
    this.#checkpoints = Checkpoints.open({ wal, disk, directory, everyBytes: checkpointBytes });
    this.#table = analyse(wal, this.#checkpoints.analysisLsn);
  }

  get id(): string {
    return this.#wal.id;
  }

  get files(): OwnFiles {
    return this.#wal;
  }

  get identity(): IdentityRecord | undefined {
    return this.#table.identity;
  }

  logIdentity(identity: Omit<IdentityRecord, 'type' | 'version'>): Promise<void> {
    this.#append({ ...identity, type: 'identity', version: recordsVersion });
    return this.force();
  }

  branch(id: string): Readonly<LoggedBranch> | undefined {
    return this.#table.get(id);
  }

  unfinished(): Readonly<LoggedBranch>[] {
    return this.#table.unfinished();
  }

  undoRecords(id: string): UndoRecord[] {
    const branch = this.#table.get(id);
    if (branch?.outcome !== 'committed') return [];
    return Array.from(undoChain(this.#wal, branch), ({ record }) => record);
  }

  async logVote(effects: BranchEffects, interim: boolean): Promise<void> {
    const { id: branch, run, undo, compensated } = effects;
    if (undo.length === 0 && compensated === undefined && !interim) return;
    let previous = noLsn;
    for (const call of undo) previous = this.#append({ type: 'undo', branch, previous, ...call });
    for (const { previous: undoNext } of this.#asLoggedNow(compensated)) {
      previous = this.#append({ type: 'compensation', branch, previous, undoNext });
    }
    const [undoes, keepsMarker] = [compensated?.branch, undo.length > 0 || undefined];
    this.#append({ type: 'vote', branch, previous, run, interim, undoes, keepsMarker });
    await this.force();
  }

  logOutcome(branch: string, outcome: Outcome): void {
    const logged = this.#table.get(branch);
    if (logged === undefined || logged.outcome !== undefined) return;
    this.#append({ type: 'outcome', branch, outcome });
  }

  async logSettled(branch: string): Promise<void> {
    if (this.#table.get(branch)?.interim === true) this.#append({ type: 'settled', branch });
    await this.force();
  }

  logEnd(run: string, named: readonly string[] = this.committedOf(run)): void {
    const branches = named.filter((id) => this.#table.get(id) !== undefined);
    if (branches.length > 0) this.#append({ type: 'end', run, branches });
  }

  committedOf(run: string): string[] {
    return this.#table.committedOf(run);
  }

  get stampCeiling(): number {
    return this.#table.stampCeiling;
  }

  logStampCeiling(stamp: number): Promise<void> {
    this.#append({ type: 'ceiling', stamp });
    return this.force();
  }

  nextRuns(): string[] {
    const cursor = (this.#runCursor ??= this.#table.runs());
    const runs: string[] = [];
    while (runs.length < limits.sweepRuns) {
      const next = cursor.next();
      if (next.done === true) {
        this.#runCursor = undefined;
        break;
      }
      runs.push(next.value);
    }
    return runs;
  }

  localBranchId(of: string): string {
    return `${of}.${this.#wal.nextLsn.toString(36)}`;
  }

  force(): Promise<void> {
    return this.#wal.force();
  }

  /** Lets a checkpoint finish, or processes that are always short-lived would never complete one. */
  close(): Promise<void> {
    return (this.#closing ??= this.#checkpoints.idle().then(() => this.#wal.close()));
  }

  /** A checkpoint may have moved the records while they ran. CLRs point at where they are now. */
  #asLoggedNow(compensated: BranchEffects['compensated']): readonly UndoRecord[] {
    if (compensated === undefined) return [];
    const current = this.undoRecords(compensated.branch);
    return current.length === compensated.records.length ? current : compensated.records;
  }

  #append(record: AgentRecord): Lsn {
    const lsn = this.#wal.append(encodeRecord(record));
    this.#table.apply(record);
    if (this.#closing === undefined && this.#checkpoints.due) this.#startCheckpoint();
    return lsn;
  }

  /** It begins only after the caller's synchronous work, and so never in the middle of a chain. */
  #startCheckpoint(): void {
    const { host, directory, sliceBytes = limits.agentCheckpointSliceBytes } = this.#options;
    const append = (record: AgentRecord): Lsn => this.#append(record);
    const log = { wal: this.#wal, table: this.#table, append };
    this.#checkpoints
      .take(() => writeCheckpoint(log, sliceBytes))
      .catch((error: unknown) => {
        const message = 'a checkpoint failed; the log grows until a later one succeeds';
        host.log.error({ err: error, directory }, message);
        this.#checkpoints.resume();
      });
  }
}
