/**
 * Keeps pages in memory, and chooses by the clock algorithm which ones leave.
 *
 * Steal: a page may be written whether or not its changes are committed. No-force: a commit
 * writes no page. The one condition is the write-ahead rule, in `#mayWrite`.
 *
 * Pages leave only in `shrink`, which runs between operations. So an operation needs no pins and
 * never waits, and the pool holds at most its capacity plus the pages of one operation.
 */
import { invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { noLsn, type Lsn, type Wal } from '../wal.js';
import type { PageFile } from './page-file.js';
import { pageBytes, pageHeaderBytes, type PageId } from './page.js';

export interface Frame {
  readonly bytes: Buffer;
  /** The part of `bytes` after the header. */
  readonly body: Buffer;
  page: PageId;
  /** The record of the latest change in the body. */
  pageLsn: Lsn;
  /** The file lacks these changes, so the page has to be written before it is evicted. */
  changed: boolean;
  /** The clock algorithm's reference bit: fetched since the hand last passed. */
  used: boolean;
}

export class BufferPool {
  readonly #file: PageFile;
  readonly #log: Pick<Wal, 'durableLsn'>;
  readonly #capacity: number;
  readonly #frames = new Map<PageId, Frame>();
  readonly #clock: Frame[] = [];
  readonly #spare: Frame[] = [];
  #hand = 0;

  constructor(file: PageFile, log: Pick<Wal, 'durableLsn'>, capacity: number) {
    this.#file = file;
    this.#log = log;
    this.#capacity = capacity;
  }

  get size(): number {
    return this.#clock.length;
  }

  /** Throws 'damaged' unless the page is whole. */
  fetch(page: PageId): Frame {
    const frame = this.fetchIfWhole(page);
    if (frame) return frame;
    throw this.#file.damage(page, 'is missing, misplaced or fails its checksum');
  }

  fetchIfWhole(page: PageId): Frame | undefined {
    const held = this.#frames.get(page);
    if (held) {
      held.used = true;
      return held;
    }
    const frame = this.#spare.pop() ?? newFrame();
    const pageLsn = this.#file.read(page, frame.bytes);
    return pageLsn === undefined ? undefined : this.#admit(frame, page, pageLsn);
  }

  /** The page as all zeros, whatever the file holds. */
  blank(page: PageId): Frame {
    const frame = this.#frames.get(page) ?? this.#admit(this.#spare.pop() ?? newFrame(), page);
    frame.body.fill(0);
    return frame;
  }

  /** Evicts down to the capacity. False if the log has to be forced before it can go on. */
  shrink(): boolean {
    while (this.#clock.length > this.#capacity) {
      const victim = this.#findVictim();
      if (victim.changed && !this.#mayWrite(victim)) return false;
      this.writeOut(victim.page);
      this.#evictAtHand(victim);
    }
    return true;
  }

  hasChanges(page: PageId): boolean {
    return this.#frames.get(page)?.changed === true;
  }

  /** Hands the page's changes, if any, to the file. The log must have been forced past them. */
  writeOut(page: PageId): void {
    const frame = this.#frames.get(page);
    if (frame?.changed !== true) return;
    invariant(this.#mayWrite(frame), 'the log is durable before the page that it describes');
    this.#file.write(page, frame.pageLsn, frame.bytes);
    frame.changed = false;
  }

  /** The write-ahead rule. Without it a crash could keep a change and lose the way to undo it. */
  #mayWrite(frame: Frame): boolean {
    return frame.pageLsn < this.#log.durableLsn;
  }

  #admit(frame: Frame, page: PageId, pageLsn: Lsn = noLsn): Frame {
    frame.page = page;
    frame.pageLsn = pageLsn;
    frame.used = true;
    this.#frames.set(page, frame);
    this.#clock.push(frame);
    return frame;
  }

  #findVictim(): Frame {
    while (true) {
      this.#hand %= this.#clock.length;
      const frame = this.#clock[this.#hand];
      invariant(frame, 'the hand points at a frame');
      if (!frame.used) return frame;
      frame.used = false;
      this.#hand += 1;
    }
  }

  /** The newest frame takes the victim's index, just behind the hand. */
  #evictAtHand(victim: Frame): void {
    const newest = this.#clock.pop();
    if (newest && newest !== victim) this.#clock[this.#hand] = newest;
    this.#hand += 1;
    this.#frames.delete(victim.page);
    if (this.#spare.length < limits.nativeSparePages) this.#spare.push(victim);
  }
}

function newFrame(): Frame {
  const bytes = Buffer.allocUnsafeSlow(pageBytes);
  const body = bytes.subarray(pageHeaderBytes);
  return { bytes, body, page: 0, pageLsn: noLsn, changed: false, used: false };
}
