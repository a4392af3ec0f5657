/**
 * Pages with atomic, durable transactions: ARIES, with a level of operations on top. What the
 * pages hold is up to a `Content`. Keeping transactions apart is up to the caller.
 *
 *     const aries = await Aries.open({ directory, disk, host, content }); // restarts if need be
 *     const transaction = aries.begin();
 *     await transaction.operate((pages) => {
 *       pages.update(7, addOne, subtractOne); // how to redo and undo it on that page
 *       return decrement; // how to undo the whole operation, once it has finished
 *     });
 *     await transaction.commit();
 *
 * aries/chain.ts logs and undoes, aries/maintenance.ts takes checkpoints, and aries/restart.ts
 * recovers.
 */
import type { Disk } from '../host/disk.js';
import type { Host } from '../host/host.js';
import type { OwnFiles } from '../host/own-files.js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { BufferPool } from './aries/buffer-pool.js';
import { Chain } from './aries/chain.js';
import type { Core } from './aries/core.js';
import { FailStop } from './fail-stop.js';
import { PageFile, checkLogIsPresent } from './aries/page-file.js';
import type { Content, PageReader } from './aries/page.js';
import { analyse, redo, undo, type RedoReport } from './aries/restart.js';
import { AriesTransaction } from './aries/transaction.js';
import { Latch } from './aries/latch.js';
import { Maintenance } from './aries/maintenance.js';
import { Checkpoints } from './checkpoints.js';
import { Wal } from './wal.js';

export interface AriesOptions {
  readonly directory: string;
  readonly disk: Disk;
  readonly host: Host;
  readonly content: Content;
  readonly poolPages?: number | undefined;
  readonly checkpointBytes?: number | undefined;
}

export interface PreparedTransaction {
  readonly prepareData: Uint8Array;
  readonly transaction: AriesTransaction;
}

export interface RestartReport extends RedoReport {
  readonly rolledBack: number;
}

/** Long work awaits `makeRoom` between its steps, after which it must read its pages again. */
export type Reading<T> = (pages: PageReader, makeRoom: () => Promise<void>) => T | Promise<T>;

export class Aries {
  readonly restart: RestartReport;
  /** The transactions that the restart found prepared, in the order of their prepares. */
  readonly prepared: readonly PreparedTransaction[];
  readonly files: OwnFiles;
  readonly #core: Core;
  readonly #file: PageFile;
  readonly #maintenance: Maintenance;
  readonly #latch: Latch;
  readonly #reader: PageReader;
  #closing: Promise<void> | undefined;

  private constructor(
    core: Core,
    file: PageFile,
    maintenance: Maintenance,
    restart: RestartReport,
  ) {
    this.#core = core;
    this.#file = file;
    this.#maintenance = maintenance;
    this.#latch = new Latch(maintenance);
    this.#reader = { read: (page) => core.pool.fetch(page).body };
    this.restart = restart;
    this.files = filesOf(core);
    this.prepared = [...core.tables.transactions.values()]
      .sort((left, right) => left.lastLsn - right.lastLsn)
      .map((entry) => ({
        prepareData: new Chain(core, entry).prepareData(),
        transaction: new AriesTransaction(core, this.#latch, entry),
      }));
  }

  /** Creates the store, or recovers it. */
  static async open(options: AriesOptions): Promise<Aries> {
    const { directory, disk, host, content } = options;
    const { poolPages, checkpointBytes, segmentBytes } = sizesOf(options);
    checkLogIsPresent(options);
    const wal = await Wal.open({ directory, disk, host, segmentBytes });
    let file: PageFile | undefined;
    let maintenance: Maintenance | undefined;
    try {
      const checkpoints = Checkpoints.open({ wal, disk, directory, everyBytes: checkpointBytes });
      file = await PageFile.open(options, wal, content);
      file.checkAge(checkpoints.analysisLsn);
      const tables = analyse(wal, checkpoints.analysisLsn);
      const pool = new BufferPool(file, wal, poolPages);
      const core = { wal, pool, tables, content, failStop: new FailStop('store', directory, host) };
      maintenance = new Maintenance(core, file, checkpoints, checkpointBytes);
      const report = { ...redo(core), rolledBack: await undo(core, maintenance) };
      if (report.redone + report.skipped + report.rolledBack > 0) {
        host.log.info({ directory, ...report }, 'recovered a store');
      }
      return new Aries(core, file, maintenance, report);
    } catch (error) {
      await release(wal, file, maintenance).catch(() => undefined);
      throw error;
    }
  }

  /** How many pages are in memory. */
  get pooledPages(): number {
    return this.#core.pool.size;
  }

  begin(): AriesTransaction {
    return new AriesTransaction(this.#core, this.#latch);
  }

  /** No page changes until `reading` has ended. */
  read<T>(reading: Reading<T>): Promise<T> {
    return this.#latch.take(() => reading(this.#reader, () => this.#latch.makeRoom()));
  }

  /** Takes a checkpoint now. They are also taken automatically as the log grows. */
  checkpoint(): Promise<void> {
    return this.#latch.take(() => this.#maintenance.checkpoint());
  }

  /** Unfinished transactions are left to the next open. Frees the files even if it rejects. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const { wal, failStop } = this.#core;
    try {
      await this.#latch.close();
      await this.#maintenance.flush();
      failStop.check();
    } finally {
      await release(wal, this.#file, this.#maintenance);
    }
  }
}

/** The pages are in the log's folder. Either may stop first. */
function filesOf({ wal, failStop }: Core): OwnFiles {
  return {
    stopped: Promise.race([wal.stopped, failStop.stopped]),
    requireRunning() {
      failStop.check();
      wal.requireRunning();
    },
    probeDisk: () => wal.probeDisk(),
  };
}

async function release(wal: Wal, file?: PageFile, maintenance?: Maintenance): Promise<void> {
  try {
    await maintenance?.idle();
    file?.close();
  } finally {
    await wal.close();
  }
}

function sizesOf(
  options: AriesOptions,
): Record<'poolPages' | 'checkpointBytes' | 'segmentBytes', number> {
  const { poolPages = limits.defaultNativePoolPages } = options;
  const { checkpointBytes = limits.defaultNativeCheckpointBytes } = options;
  for (const [name, size] of Object.entries({ poolPages, checkpointBytes })) {
    if (Number.isSafeInteger(size) && size >= 1) continue;
    throw new MongrelError('bad-input', `${name} must be a positive whole number, not ${size}`);
  }
  // Truncation frees whole segments, so they are small beside the interval.
  const segmentBytes = Math.min(Math.ceil(checkpointBytes / 2), limits.defaultLogSegmentBytes);
  return { poolPages, checkpointBytes, segmentBytes };
}
