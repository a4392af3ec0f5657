/** An agent's log as it stood at one moment. It takes no lock, and the agent may be running. */
import type { Disk } from '../../host/disk.js';
import { checkMaster } from '../../logger/checkpoints.js';
import { readMaster, type Master } from '../../logger/master.js';
import { WalReader } from '../../logger/wal-reader.js';
import type { Lsn } from '../../logger/wal.js';
import type { StepCall } from '../../step-libraries/invoke.js';
import { MongrelError, asMongrelError, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Outcome } from '../../engines/engine.js';
import { analyse, undoChain } from './analysis.js';
import { decodeRecord, type AgentRecord } from './records.js';

export type RecordWithLsn = { readonly lsn: Lsn } & AgentRecord;

export interface LiveBranch {
  readonly branch: string;
  readonly run: string;
  /** Null while only the marker in the database knows. */
  readonly outcome: Outcome | null;
  readonly interim: boolean;
  readonly undoes: string | null;
  /** What a compensation would run, in its order. */
  readonly undo: readonly ({ readonly lsn: Lsn } & StepCall)[];
}

interface LogLocation {
  readonly directory: string;
  readonly disk: Disk;
}

/** A master record that cannot be read is no reason to hide the records, so its error is kept for later. */
type FoundMaster = Master | MongrelError | undefined;

export class AgentLogView {
  readonly extent: Pick<WalReader, 'id' | 'firstLsn' | 'nextLsn' | 'durableLsn'>;
  readonly #location: LogLocation;
  readonly #reader: WalReader;
  readonly #master: FoundMaster;

  private constructor(location: LogLocation, reader: WalReader, master: FoundMaster) {
    const { id, firstLsn, nextLsn, durableLsn } = reader;
    this.extent = { id, firstLsn, nextLsn, durableLsn };
    this.#location = location;
    this.#reader = reader;
    this.#master = master;
  }

  /** Throws 'not-found' where there is no log. */
  static open(location: LogLocation): AgentLogView {
    for (let attempt = 0; attempt < limits.logReaderAttempts; attempt++) {
      const master = findMaster(location);
      const reader = WalReader.open(location);
      // The log is truncated only after a new master record, so an unchanged one matches the reader.
      const isSame = JSON.stringify(findMaster(location)) === JSON.stringify(master);
      if (isSame) return new AgentLogView(location, reader, master);
      reader.close();
    }
    throw new MongrelError(
      'in-use',
      `the log in ${location.directory} changes too fast to be read`,
      {
        hint: 'try again',
      },
    );
  }

  /** Oldest first, of one run or of all. Throws on reaching damage. */
  *records(run?: string): Generator<RecordWithLsn> {
    const branches = run === undefined ? undefined : this.#branchesOf(run);
    for (const record of this.#all()) {
      const isOfRun = 'run' in record && record.run === run;
      const isOfBranch = 'branch' in record && branches?.has(record.branch) === true;
      if (run === undefined || isOfRun || isOfBranch) yield record;
    }
  }

  /** Where a restart would begin. */
  analysisLsn(): Lsn {
    if (this.#master instanceof MongrelError) throw this.#master;
    return checkMaster(this.#location, this.#master, this.extent).analysisLsn;
  }

  /** What a restart would find. It takes as much memory as the agent's own table does. */
  *live(run?: string): Generator<LiveBranch> {
    for (const branch of analyse(this.#reader, this.analysisLsn()).branches()) {
      if (run !== undefined && branch.run !== run) continue;
      const { id, outcome = null, interim, undoes = null } = branch;
      const chain = undoChain(this.#reader, branch);
      const undo = Array.from(chain, ({ lsn, record: { step, args } }) => ({ lsn, step, args }));
      yield { branch: id, run: branch.run, outcome, interim, undoes, undo };
    }
  }

  close(): void {
    this.#reader.close();
  }

  *#all(): Generator<RecordWithLsn> {
    for (const logged of this.#reader.scan()) yield { lsn: logged.lsn, ...decodeRecord(logged) };
  }

  /** A pass of its own, since only the record that closes a chain names the run. */
  #branchesOf(run: string): Set<string> {
    const branches = new Set<string>();
    try {
      for (const record of this.#all()) {
        if ('run' in record && 'branch' in record && record.run === run)
          branches.add(record.branch);
      }
    } catch (error) {
      // The next pass meets it again, after giving what lies before it.
      if (!hasCode(error, 'damaged', 'mismatch')) throw error;
    }
    return branches;
  }
}

function findMaster(location: LogLocation): FoundMaster {
  try {
    return readMaster(location);
  } catch (error) {
    return asMongrelError(error);
  }
}
