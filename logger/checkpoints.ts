/**
 * Checkpoints bound a log's size and the time of a restart. The log's owner decides what one
 * holds. This file decides when one is due, and takes its steps in a crash-safe order.
 *
 *     const checkpoints = Checkpoints.open({ wal, disk, directory, everyBytes });
 *     for (const record of wal.scan(checkpoints.analysisLsn)) table.apply(record);
 *     ...
 *     if (checkpoints.due) {
 *       await checkpoints.take(() => {
 *         const analysisLsn = wal.append(encode(table));
 *         return { analysisLsn, keepLsn: table.oldestLsn() ?? analysisLsn };
 *       });
 *     }
 *
 * The order is: the owner's records, a force, the master record, truncation. A crash before the
 * master record is replaced leaves the previous checkpoint in effect, with all the log it needs.
 * Analysis may therefore meet the records of a later checkpoint, whole or in part.
 */
import type { Disk } from '../host/disk.js';
import { MongrelError, invariant } from '../values/errors.js';
import { masterPath, readMaster, replaceMaster, type Master } from './master.js';
import type { Lsn, Wal } from './wal.js';
import { damaged, initialLsn, type LogLocation } from './wal/layout.js';

export interface CheckpointOptions {
  readonly wal: Wal;
  readonly disk: Disk;
  /** The log's directory. */
  readonly directory: string;
  /** How much log may be written between checkpoints. */
  readonly everyBytes: number;
}

/** What the owner says of the checkpoint that it has just appended. */
export interface Checkpoint {
  /** Where analysis is to start: a record's LSN, or an earlier value of `nextLsn`. */
  readonly analysisLsn: Lsn;
  /** The oldest record that is still needed, if that is before `analysisLsn`. */
  readonly keepLsn: Lsn;
}

/** An open log, or a reader's view of one. */
export type LogExtent = Pick<Wal, 'id' | 'firstLsn' | 'nextLsn'>;

export class Checkpoints {
  readonly #options: CheckpointOptions;
  #master: Master;
  #underWay = 0;
  #notBeforeLsn: Lsn = 0;
  /** Checkpoints run one after another. Once one has failed, so do all later ones, until `resume`. */
  #last: Promise<void> = Promise.resolve();

  private constructor(options: CheckpointOptions, master: Master) {
    this.#options = options;
    this.#master = master;
  }

  /** Throws 'damaged' or 'mismatch' unless the master record and the log belong together. */
  static open(options: CheckpointOptions): Checkpoints {
    const { wal, everyBytes } = options;
    if (!Number.isSafeInteger(everyBytes) || everyBytes < 1) {
      throw new MongrelError('bad-input', `checkpoints cannot be ${everyBytes} bytes apart`);
    }
    return new Checkpoints(options, checkMaster(options, readMaster(options), wal));
  }

  /** Where analysis starts: at the last complete checkpoint, or else at the log's beginning. */
  get analysisLsn(): Lsn {
    return this.#master.analysisLsn;
  }

  /** How much log has been written since that checkpoint's own records. */
  get bytesSince(): number {
    return this.#options.wal.nextLsn - this.#master.endLsn;
  }

  /**
   * Never while one is under way. A checkpoint that is larger than the interval stretches it, so
   * that checkpoints take up at most about half of the log.
   */
  get due(): boolean {
    if (this.#options.wal.nextLsn < this.#notBeforeLsn) return false;
    const ownBytes = this.#master.endLsn - this.#master.analysisLsn;
    return this.#underWay === 0 && this.bytesSince >= Math.max(this.#options.everyBytes, ownBytes);
  }

  /** `write` appends the checkpoint's records. Others may go on appending all the while. */
  take(write: () => Checkpoint | Promise<Checkpoint>): Promise<void> {
    this.#underWay += 1;
    this.#last = this.#last.then(async () => {
      await this.#complete(await write());
      this.#underWay -= 1;
    });
    return this.#last;
  }

  /**
   * After a failure, lets another become due in one interval. Only for an owner whose checkpoints
   * write nothing but the log. The master record is then the old one or the new, and both are valid.
   */
  resume(): void {
    this.#underWay = 0;
    this.#last = Promise.resolve();
    this.#notBeforeLsn = this.#options.wal.nextLsn + this.#options.everyBytes;
  }

  /** Resolves once the checkpoints asked for so far have ended. Await it before closing the log. */
  async idle(): Promise<void> {
    await this.#last.catch(() => undefined);
  }

  async #complete({ analysisLsn, keepLsn: oldestLsn }: Checkpoint): Promise<void> {
    const { wal } = this.#options;
    const keepLsn = Math.min(oldestLsn, analysisLsn);
    const master = { logId: wal.id, analysisLsn, keepLsn, endLsn: wal.nextLsn };
    invariant(keepLsn >= wal.firstLsn, 'a checkpoint needs nothing that has been truncated');
    invariant(analysisLsn <= master.endLsn, 'a checkpoint lies within the log');
    await wal.force();
    await replaceMaster(this.#options, master);
    this.#master = master;
    await wal.truncateBefore(keepLsn);
  }
}

/**
 * Gives the master record that is in effect for the log. Beside a running writer, read `found`
 * before opening the log, and try again on 'damaged': a truncation may have come between.
 */
export function checkMaster(
  location: LogLocation,
  found: Master | undefined,
  log: LogExtent,
): Master {
  const path = masterPath(location);
  if (found === undefined) {
    if (log.firstLsn !== initialLsn) throw damaged(path, 0, 'the master record is missing');
    return { logId: log.id, analysisLsn: initialLsn, keepLsn: initialLsn, endLsn: initialLsn };
  }
  if (found.logId !== log.id) {
    const problem = `the master record belongs to log ${found.logId}, but this is log ${log.id}`;
    throw new MongrelError('mismatch', `${path}: ${problem}`, {
      hint: 'the log was lost or files were mixed; restore the whole directory from one backup',
    });
  }
  if (found.keepLsn < log.firstLsn || found.endLsn > log.nextLsn) {
    const needed = `the checkpoint needs LSNs ${found.keepLsn} to ${found.endLsn}`;
    throw damaged(path, 0, `${needed}, but the log holds ${log.firstLsn} to ${log.nextLsn}`);
  }
  return found;
}
