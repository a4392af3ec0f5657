import type { DiskFile } from '../../host/disk.js';
import { MongrelError, hasCode, invariant } from '../../values/errors.js';
import { FrameReader, type Stretch } from './frame-reader.js';
import { FrameCodec, endOf } from './frames.js';
import { damaged, noLsn, offsetOf, segmentPath, type Lsn, type LogLocation } from './layout.js';

export interface LogRecord {
  readonly lsn: Lsn;
  readonly payload: Uint8Array;
}

/** Most records fit, so that reading one is one system call. */
const singleReadBytes = 1024;

/** The segments of a log, and the reading of records from them. */
export class Segments {
  readonly location: LogLocation;
  readonly id: string;
  readonly codec: FrameCodec;
  /** In order, and never empty. */
  readonly #starts: Lsn[];
  readonly #mostOpen: number;
  /** Opened for reading, oldest first. */
  readonly #opened = new Map<Lsn, DiskFile>();
  /** In the writer's use, and perhaps still drafts. They stay open until released. */
  readonly #held = new Map<Lsn, DiskFile>();

  constructor(location: LogLocation, id: string, starts: readonly Lsn[], mostOpen: number) {
    this.location = location;
    this.id = id;
    this.codec = new FrameCodec(id);
    this.#starts = [...starts];
    this.#mostOpen = mostOpen;
  }

  get firstLsn(): Lsn {
    return this.#startAt(0);
  }

  get lastStart(): Lsn {
    return this.#startAt(this.#starts.length - 1);
  }

  /** Where the segment that holds the LSN begins. */
  startOf(lsn: Lsn): Lsn {
    return this.#startAt(this.#indexOf(lsn));
  }

  /** Valid until the next call, which may close it. */
  file(start: Lsn): DiskFile {
    if (start < this.firstLsn) throw this.#noRecord(start, 'that part has been truncated');
    return this.#held.get(start) ?? this.#opened.get(start) ?? this.#open(start);
  }

  /** Takes over the writer's file for the last segment, or for a new one after it. */
  hold(start: Lsn, file: DiskFile): void {
    if (start > this.lastStart) this.#starts.push(start);
    this.#held.set(start, file);
  }

  release(start: Lsn): void {
    for (const files of [this.#held, this.#opened]) {
      const file = files.get(start);
      files.delete(start);
      file?.close();
    }
  }

  /** Forgets the segments before the given one, and gives their starts. */
  dropBefore(start: Lsn): Lsn[] {
    const dropped = this.#starts.splice(0, this.#indexOf(start));
    for (const old of dropped) this.release(old);
    return dropped;
  }

  close(): void {
    for (const start of [...this.#held.keys(), ...this.#opened.keys()]) this.release(start);
  }

  read(lsn: Lsn, logEnd: Lsn): Uint8Array {
    this.#checkRange(lsn, logEnd - 1);
    const frame = new FrameReader(this.#stretchAt(lsn, logEnd), singleReadBytes).frameAt(lsn);
    if (frame === undefined) throw this.#badRecord(lsn);
    if (frame.kind !== 'record') throw this.#noRecord(lsn, 'only padding is there');
    return frame.payload;
  }

  scan(from: Lsn, logEnd: Lsn): Iterable<LogRecord> {
    const first = from === noLsn ? this.firstLsn : from;
    this.#checkRange(first, logEnd);
    return { [Symbol.iterator]: () => this.#records(first, logEnd) };
  }

  *#records(from: Lsn, logEnd: Lsn): Generator<LogRecord> {
    let lsn = from;
    while (lsn < logEnd) {
      this.#checkRange(lsn, logEnd);
      const stretch = this.#stretchAt(lsn, logEnd);
      for (const frame of new FrameReader(stretch).run(lsn)) {
        // A copy, or a caller who keeps one record would keep a whole window alive.
        if (frame.kind === 'record') yield { lsn, payload: Buffer.from(frame.payload) };
        lsn = endOf(frame);
      }
      if (lsn < stretch.end) throw this.#badRecord(lsn);
    }
  }

  #stretchAt(lsn: Lsn, logEnd: Lsn): Stretch {
    const index = this.#indexOf(lsn);
    const start = this.#startAt(index);
    return {
      // Looked up at each read: the file may have been closed while a scan was paused.
      file: { read: (into, position) => this.file(start).read(into, position) },
      codec: this.codec,
      start,
      end: Math.min(this.#starts[index + 1] ?? logEnd, logEnd),
    };
  }

  #open(start: Lsn): DiskFile {
    for (const oldest of this.#opened.keys()) {
      if (this.#opened.size < this.#mostOpen) break;
      this.#opened.get(oldest)?.close();
      this.#opened.delete(oldest);
    }
    const path = segmentPath(this.location, start);
    try {
      const file = this.location.disk.open(path, 'read');
      this.#opened.set(start, file);
      return file;
    } catch (error) {
      throw hasCode(error, 'not-found') ? damaged(path, 0, 'the segment is missing') : error;
    }
  }

  #indexOf(lsn: Lsn): number {
    let low = 0;
    let high = this.#starts.length - 1;
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (this.#startAt(middle) <= lsn) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  #startAt(index: number): Lsn {
    const start = this.#starts[index];
    invariant(start !== undefined, 'a log has a segment');
    return start;
  }

  #checkRange(lsn: Lsn, highest: Lsn): void {
    if (!Number.isSafeInteger(lsn)) throw new MongrelError('bad-input', `${lsn} is not an LSN`);
    if (lsn < this.firstLsn) throw this.#noRecord(lsn, `it begins at LSN ${this.firstLsn}`);
    if (lsn > highest) throw this.#noRecord(lsn, 'it ends before that');
  }

  #noRecord(lsn: Lsn, reason: string): MongrelError {
    const message = `the log in ${this.location.directory} has no record at LSN ${lsn}: ${reason}`;
    return new MongrelError('not-found', message);
  }

  #badRecord(lsn: Lsn): MongrelError {
    const start = this.startOf(lsn);
    const path = segmentPath(this.location, start);
    return damaged(path, offsetOf(start, lsn), `no valid record begins at LSN ${lsn}`);
  }
}

/** The same records, with `check` run before each is read: a scan may outlive its log. */
export function guarded(records: Iterable<LogRecord>, check: () => void): Iterable<LogRecord> {
  return {
    *[Symbol.iterator]() {
      check();
      for (const record of records) {
        yield record;
        check();
      }
    },
  };
}
