import type { Disk } from '../host/disk.js';
import { MongrelError, hasCode, invariant } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { inspect, type Inspection } from './wal/inspect.js';
import { noLsn, type Lsn, type LogLocation } from './wal/layout.js';
import { guarded, type LogRecord } from './wal/segments.js';

/**
 * A log as it stood at one moment. It takes no lock and changes nothing, and the writer may be
 * running. It keeps every segment open, so a truncation takes nothing away from it.
 */
export class WalReader {
  readonly id: string;
  readonly firstLsn: Lsn;
  /** Where the records end. */
  readonly nextLsn: Lsn;
  /** Records before this are known to be durable. A power cut may yet take back the others. */
  readonly durableLsn: Lsn;
  readonly #found: Inspection;
  #closed = false;

  private constructor(found: Inspection) {
    this.id = found.segments.id;
    this.firstLsn = found.segments.firstLsn;
    this.nextLsn = found.endLsn;
    this.durableLsn = found.durableLsn;
    this.#found = found;
  }

  /** Refuses what `Wal.open` refuses, and throws 'not-found' where there is no log. */
  static open(options: { readonly directory: string; readonly disk: Disk }): WalReader {
    const found = inspectBesideWriter(options);
    if (found) return new WalReader(found);
    throw new MongrelError('not-found', `there is no log in ${options.directory}`);
  }

  read(lsn: Lsn): Uint8Array {
    this.#checkOpen();
    return this.#found.segments.read(lsn, this.nextLsn);
  }

  scan(from: Lsn = noLsn): Iterable<LogRecord> {
    this.#checkOpen();
    return guarded(this.#found.segments.scan(from, this.nextLsn), () => this.#checkOpen());
  }

  close(): void {
    this.#closed = true;
    this.#found.segments.close();
  }

  #checkOpen(): void {
    invariant(!this.#closed, 'a closed log is not used');
  }
}

/**
 * Segments that the writer adds or removes meanwhile look like damage, so an error is believed only
 * if the directory did not change.
 */
function inspectBesideWriter(location: LogLocation): Inspection | undefined {
  const listing = (): string => location.disk.list(location.directory).join('/');
  for (let attempt = 0; attempt < limits.logReaderAttempts; attempt++) {
    const before = listing();
    try {
      return inspect(location, Infinity);
    } catch (error) {
      if (!hasCode(error, 'damaged', 'not-found') || listing() === before) throw error;
    }
  }
  throw new MongrelError('in-use', `the log in ${location.directory} changes too fast to be read`, {
    hint: 'try again',
  });
}
