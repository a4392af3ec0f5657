/**
 * What happens between operations: the pool shrinks to its size, and checkpoints are taken.
 * Every method expects that no page changes until it resolves.
 *
 * A checkpoint is fuzzy: transactions stay open, and recently dirtied pages stay in the pool.
 *
 *     1. force the log, and write the pages that have been dirty for long
 *     2. drop from the dirty page table every page that has been written
 *     3. append both tables; from here on operations run again
 *     4. sync the page file, so that the pages dropped in step 2 are durable
 *     5. replace the master record, and truncate the log
 */
import { limits } from '../../values/limits.js';
import type { Checkpoint, Checkpoints } from '../checkpoints.js';
import { noLsn, type Lsn } from '../wal.js';
import type { Core } from './core.js';
import type { PageFile } from './page-file.js';
import { encodeRecord } from './record-codec.js';

export class Maintenance {
  readonly #core: Core;
  readonly #file: PageFile;
  readonly #checkpoints: Checkpoints;
  readonly #checkpointBytes: number;
  /** The checkpoint that is past step 3. `done` never rejects: a failure stops the store. */
  #underWay: { readonly lsn: Lsn; readonly done: Promise<void> } | undefined;

  constructor(core: Core, file: PageFile, checkpoints: Checkpoints, checkpointBytes: number) {
    this.#core = core;
    this.#file = file;
    this.#checkpoints = checkpoints;
    this.#checkpointBytes = checkpointBytes;
  }

  /** Resolves once the next operation may run. */
  async makeRoom(): Promise<void> {
    const { wal, pool, failStop } = this.#core;
    try {
      // Waits for nothing, but rejects if a sync that nobody was waiting for has failed.
      await wal.force(noLsn);
      if (this.#isOutrun()) await this.idle();
      if (this.#checkpoints.due) await this.#begin(this.#oldLsn());
      while (!failStop.guard(() => pool.shrink())) await wal.force();
    } catch (error) {
      throw failStop.stop(error);
    }
  }

  /** Takes a checkpoint now, and waits for it. */
  checkpoint(): Promise<void> {
    return this.#take(this.#oldLsn());
  }

  /**
   * Writes every dirty page and takes a checkpoint, unless a restart already has nothing to redo.
   */
  async flush(): Promise<void> {
    await this.idle();
    const isFlushed = this.#core.tables.dirtyPages.size === 0 && this.#checkpoints.bytesSince === 0;
    if (!isFlushed) await this.#take(Infinity);
  }

  async idle(): Promise<void> {
    await this.#underWay?.done;
  }

  /**
   * Whether the checkpoint under way is a whole interval behind. Writers must then wait for it, or
   * the log would grow without bound.
   */
  #isOutrun(): boolean {
    const begun = this.#underWay?.lsn ?? Infinity;
    return this.#core.wal.nextLsn - begun >= this.#checkpointBytes;
  }

  /**
   * A checkpoint writes the pages that have been dirty since before this LSN. Otherwise a page that
   * is always in use would never be written, and the log could never be truncated.
   */
  #oldLsn(): Lsn {
    return this.#core.wal.nextLsn - this.#checkpointBytes / 2;
  }

  async #take(writeBefore: Lsn): Promise<void> {
    await this.#core.failStop.guardAsync(() => this.#begin(writeBefore));
    await this.idle();
    this.#core.failStop.check();
  }

  async #begin(writeBefore: Lsn): Promise<void> {
    const { wal, failStop } = this.#core;
    await this.idle();
    await wal.force();
    failStop.guard(() => this.#cleanPages(writeBefore));
    const checkpoint = this.#appendTables();
    const done = this.#checkpoints
      .take(() => this.#syncPages(checkpoint))
      .catch((error: unknown) => void failStop.stop(error))
      .finally(() => {
        if (this.#underWay?.done === done) this.#underWay = undefined;
      });
    this.#underWay = { lsn: checkpoint.analysisLsn, done };
  }

  #cleanPages(writeBefore: Lsn): void {
    const { pool, tables } = this.#core;
    for (const [page, recoveryLsn] of tables.dirtyPages) {
      if (recoveryLsn < writeBefore) pool.writeOut(page);
      if (!pool.hasChanges(page)) tables.dirtyPages.delete(page);
    }
  }

  /** Synchronous, so the records show the tables exactly as they are at this LSN. */
  #appendTables(): Checkpoint {
    const { wal, tables } = this.#core;
    const analysisLsn = wal.nextLsn;
    for (const entries of inParts([...tables.transactions.values()])) {
      wal.append(encodeRecord({ type: 'transaction-table', entries }));
    }
    for (const entries of inParts([...tables.dirtyPages])) {
      wal.append(encodeRecord({ type: 'dirty-page-table', entries }));
    }
    return { analysisLsn, keepLsn: Math.min(analysisLsn, tables.oldestNeededLsn()) };
  }

  async #syncPages(checkpoint: Checkpoint): Promise<Checkpoint> {
    await this.#core.wal.force();
    this.#core.failStop.check();
    await this.#file.syncFor(checkpoint.analysisLsn);
    this.#core.failStop.check();
    return checkpoint;
  }
}

/** At least one part, even if it is empty. */
function inParts<Entry>(entries: Entry[]): Entry[][] {
  const parts: Entry[][] = [];
  do {
    parts.push(entries.splice(0, limits.checkpointRecordEntries));
  } while (entries.length > 0);
  return parts;
}
