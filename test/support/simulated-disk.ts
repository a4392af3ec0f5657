/**
 * A seeded in-memory Disk that keeps only the promises of the interface. One instance is one life
 * of a process: once it has crashed, every call throws, and the next life gets a new instance.
 *
 *     const disk = new SimulatedDisk(seed);
 *     disk.crashAt(17);
 *     await workload(disk).catch(...);
 *     await recover(disk.afterPowerLoss()); // or afterKill(), where the page cache survives
 *
 * Paths are absolute. Only calls that change something count as I/O; a sync counts at its start
 * and at its end.
 */
import { basename, dirname } from 'node:path';
import type { DirectoryLock } from '../../host/directory-lock.js';
import type { Disk, DiskFile, OpenMode } from '../../host/disk.js';
import { MongrelError } from '../../values/errors.js';
import { seededRandom, type Random } from './random.js';
import { SimulatedFile } from './simulated-file.js';

type Entry = SimulatedFile | 'directory';
type Entries = Map<string, Entry>;

/** Atomic: a rename both removes and adds. */
interface NameChange {
  readonly directory: string;
  readonly remove?: string;
  readonly add?: readonly [string, Entry];
}

export class SimulatedDisk implements Disk {
  readonly counts = { io: 0, writes: 0, syncs: 0, bytesRead: 0, openFiles: 0 };
  /** Awaited in the middle of every asynchronous call. Replace it to hold or to schedule them. */
  pause: () => Promise<void> = () => Promise.resolve();
  /** Called as the moment of `crashAt` comes, before the call in it throws. */
  onCrash: () => void = () => undefined;

  readonly #random: Random;
  readonly #locks = new Set<string>();
  #entries: Entries = new Map([['/', 'directory']]);
  #durableEntries: Entries = new Map(this.#entries);
  #unsynced = new Set<NameChange>();
  #crashed = false;
  readonly #faultAt = { io: Infinity, writes: Infinity, syncs: Infinity };

  constructor(seed: number) {
    this.#random = seededRandom(seed);
  }

  get crashed(): boolean {
    return this.#crashed;
  }

  /** The process dies instead of making its nth I/O from now, counted from 1. */
  crashAt(nth: number): void {
    this.#faultAt.io = this.counts.io + nth;
  }

  /** The nth write from now meets a full disk, part of the way through. Later ones work. */
  failWriteAt(nth: number): void {
    this.#faultAt.writes = this.counts.writes + nth;
  }

  /** The nth sync from now, of a file or a directory, fails. Later ones work. */
  failSyncAt(nth: number): void {
    this.#faultAt.syncs = this.counts.syncs + nth;
  }

  flipByte(path: string, offset: number, mask = 0xff): void {
    this.#file(path).flipByte(offset, mask);
  }

  /** Every file's path and bytes, as reads see them. */
  snapshot(): Map<string, Buffer> {
    const files = new Map<string, Buffer>();
    for (const [path, entry] of this.#entries) {
      if (entry !== 'directory') files.set(path, Buffer.from(entry.bytes));
    }
    return files;
  }

  /** Ends this life. What was unsynced is still visible, and still unsynced. Call it once. */
  afterKill(): SimulatedDisk {
    const next = this.#nextLife();
    next.#entries = this.#entries;
    next.#durableEntries = this.#durableEntries;
    next.#unsynced = this.#unsynced;
    return next;
  }

  /** Ends this life. Each call gives another of the states that a power cut could leave. */
  afterPowerLoss(): SimulatedDisk {
    this.#crashed = true;
    return this.ifPowerWereLost();
  }

  /** The same, as a copy: this life goes on. */
  ifPowerWereLost(): SimulatedDisk {
    const next = new SimulatedDisk(this.#random.below(2 ** 31));
    const survivors = new Map(this.#durableEntries);
    for (const change of this.#unsynced) {
      if (this.#random.next() < 0.5) applyTo(survivors, change);
    }
    for (const path of [...survivors.keys()].sort()) {
      const entry = survivors.get(path)!;
      if (!next.#entries.has(dirname(path))) continue;
      next.#entries.set(path, entry === 'directory' ? entry : entry.afterPowerLoss(this.#random));
    }
    next.#durableEntries = new Map(next.#entries);
    return next;
  }

  async makeDirectory(directory: string): Promise<void> {
    this.#createDirectories(directory);
    for (let path = directory; path !== '/'; path = dirname(path)) {
      await this.syncDirectory(dirname(path));
    }
  }

  list(directory: string): string[] {
    this.#checkDirectory(directory);
    return [...this.#entries.keys()]
      .filter((path) => path !== '/' && dirname(path) === directory)
      .map((path) => basename(path))
      .sort();
  }

  open(path: string, mode: OpenMode): DiskFile {
    this.#checkDirectory(dirname(path));
    if (mode === 'create' && !this.#entries.has(path)) {
      this.#changeName({ directory: dirname(path), add: [path, new SimulatedFile()] });
    }
    return this.#handle(this.#file(path), mode);
  }

  async remove(path: string): Promise<void> {
    await this.pause();
    this.#checkAlive();
    this.#file(path);
    this.#changeName({ directory: dirname(path), remove: path });
  }

  async rename(from: string, to: string): Promise<void> {
    await this.pause();
    this.#checkAlive();
    this.#changeName({ directory: dirname(to), remove: from, add: [to, this.#file(from)] });
  }

  async syncDirectory(directory: string): Promise<void> {
    this.#checkDirectory(directory);
    const changes = [...this.#unsynced].filter((change) => change.directory === directory);
    if (!(await this.#syncSucceeds())) throw failure('input/output error');
    for (const change of changes) {
      if (this.#unsynced.delete(change)) applyTo(this.#durableEntries, change);
    }
  }

  /** Nothing but its own process touches this disk. */
  requireInPlace(): void {}

  lock(directory: string, lockName = 'lock'): DirectoryLock {
    this.#createDirectories(directory);
    const key = `${directory}/${lockName}`;
    if (this.#locks.has(key)) throw new MongrelError('in-use', `${directory} is in use`);
    this.#locks.add(key);
    return { release: () => void this.#locks.delete(key) };
  }

  #handle(file: SimulatedFile, mode: OpenMode): DiskFile {
    let open = true;
    let syncing = 0;
    const use = (access: 'read' | 'write'): SimulatedFile => {
      this.#checkAlive();
      if (!open) throw new Error('a closed file was used');
      if (access === 'write' && mode === 'read') throw failure('the file is open for reading');
      return file;
    };
    this.counts.openFiles++;
    return {
      read: (into, position) => this.#read(use('read'), into, position),
      write: (bytes, position) => this.#write(use('write'), bytes, position),
      size: () => use('read').bytes.length,
      truncate: (size) => this.#truncate(use('write'), size),
      sync: async () => {
        use('write');
        syncing++;
        await this.#sync(file).finally(() => syncing--);
      },
      close: () => {
        if (syncing > 0) throw new Error('a file was closed during its sync');
        if (open) this.counts.openFiles--;
        open = false;
      },
    };
  }

  #read(file: SimulatedFile, into: Uint8Array, position: number): number {
    const bytes = file.bytes.subarray(position, position + into.length);
    into.set(bytes);
    this.counts.bytesRead += bytes.length;
    return bytes.length;
  }

  /** A write that fails, or that the process dies in, may have got part of the way. */
  #write(file: SimulatedFile, bytes: Uint8Array, position: number): void {
    const full = ++this.counts.writes === this.#faultAt.writes;
    const dying = this.counts.io + 1 === this.#faultAt.io;
    const length = full || dying ? this.#random.below(bytes.length) : bytes.length;
    file.change({ kind: 'write', position, bytes: Buffer.from(bytes.subarray(0, length)) });
    this.#countIo();
    if (full) throw failure('no space left on device');
  }

  #truncate(file: SimulatedFile, size: number): void {
    this.#countIo();
    file.change({ kind: 'truncate', size });
  }

  async #sync(file: SimulatedFile): Promise<void> {
    const changes = file.unsynced();
    if (await this.#syncSucceeds()) return file.completeSync(changes);
    file.failSync(changes, this.#random);
    throw failure('input/output error');
  }

  async #syncSucceeds(): Promise<boolean> {
    this.#countIo();
    const fails = ++this.counts.syncs === this.#faultAt.syncs;
    await this.pause();
    this.#countIo();
    return !fails;
  }

  #createDirectories(directory: string): void {
    this.#checkAlive();
    if (this.#entries.has(directory)) return;
    if (!directory.startsWith('/')) throw new Error(`${directory} is not an absolute path`);
    this.#createDirectories(dirname(directory));
    this.#changeName({ directory: dirname(directory), add: [directory, 'directory'] });
  }

  #changeName(change: NameChange): void {
    this.#countIo();
    applyTo(this.#entries, change);
    this.#unsynced.add(change);
  }

  #file(path: string): SimulatedFile {
    const entry = this.#entries.get(path);
    if (entry instanceof SimulatedFile) return entry;
    throw new MongrelError('not-found', `there is no file ${path}`);
  }

  #checkDirectory(directory: string): void {
    this.#checkAlive();
    if (this.#entries.get(directory) === 'directory') return;
    throw new MongrelError('not-found', `there is no directory ${directory}`);
  }

  #countIo(): void {
    if (++this.counts.io === this.#faultAt.io) {
      this.#crashed = true;
      this.onCrash();
    }
    this.#checkAlive();
  }

  #checkAlive(): void {
    if (this.#crashed) throw failure('the process has crashed');
  }

  #nextLife(): SimulatedDisk {
    this.#crashed = true;
    return new SimulatedDisk(this.#random.below(2 ** 31));
  }
}

function applyTo(entries: Entries, change: NameChange): void {
  if (change.remove !== undefined) entries.delete(change.remove);
  if (change.add !== undefined) entries.set(...change.add);
}

function failure(reason: string): MongrelError {
  return new MongrelError('storage-failed', `simulated disk: ${reason}`);
}
