/**
 * Holds a branch back from its vote while one with an earlier snapshot may still vote. An agent
 * refuses a vote that comes after a later snapshot's, so this only spares retries, and no mistake
 * here can break the order.
 */
import { limits } from '../values/limits.js';
import type { Cancel, Clock } from './clock.js';

export interface QueueEntry {
  /** Higher is later. */
  noteSnapshot(snapshot: number): void;
  /** Resolves once each earlier one has left, has given way, or has outlasted its grace. */
  awaitEarlier(): Promise<void>;
  /** Later ones need not wait for it, until it comes to wait itself. */
  giveWay(): void;
  leave(): void;
}

interface Member {
  readonly number: number;
  readonly group: number | undefined;
  snapshot?: number;
  /** The number of the last to have joined when its snapshot became known. Later ones have later snapshots. */
  knownAfter: number;
  holdsBackUntilMs: number;
  release?: (() => void) | undefined;
}

export class SnapshotQueue {
  readonly #clock: Clock;
  /** In the order of joining. */
  readonly #members = new Set<Member>();
  #joined = 0;
  #timer: { readonly atMs: number; readonly cancel: Cancel } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Call it before the snapshot can be taken. Members of one `group` do not wait for each other. */
  join(graceMs: number, group?: number): QueueEntry {
    const holdsBackUntilMs = this.#clock.now() + graceMs;
    const member: Member = { number: ++this.#joined, group, knownAfter: 0, holdsBackUntilMs };
    this.#members.add(member);
    return {
      noteSnapshot: (snapshot) => {
        if (member.snapshot !== undefined) return;
        member.snapshot = snapshot;
        member.knownAfter = this.#joined;
        this.#review();
      },
      awaitEarlier: () =>
        new Promise((resolve) => {
          if (!this.#members.has(member)) {
            resolve();
            return;
          }
          // It is ready, and only earlier ones delay it. The bound is for two databases that disagree.
          member.holdsBackUntilMs = this.#clock.now() + limits.snapshotGrace.longestMs;
          member.release = resolve;
          this.#review();
        }),
      giveWay: () => {
        member.holdsBackUntilMs = -Infinity;
        this.#review();
      },
      leave: () => {
        member.release?.();
        if (this.#members.delete(member)) this.#review();
      },
    };
  }

  #review(): void {
    const nowMs = this.#clock.now();
    let nextMs = Infinity;
    for (const member of this.#members) {
      if (member.release === undefined) continue;
      const earlier = this.#findEarlier(member, nowMs);
      if (earlier === undefined) {
        member.release();
        member.release = undefined;
      } else {
        nextMs = Math.min(nextMs, earlier.holdsBackUntilMs);
      }
    }
    this.#reviewAt(nextMs, nowMs);
  }

  #findEarlier(member: Member, nowMs: number): Member | undefined {
    const { snapshot, group, number, knownAfter } = member;
    if (snapshot === undefined) return undefined;
    for (const other of this.#members) {
      if (other.number > knownAfter) break;
      if (other.holdsBackUntilMs <= nowMs || (group !== undefined && other.group === group))
        continue;
      // One that has not told its snapshot yet may well be waiting for this one's lock, if it came later.
      if (other.snapshot === undefined ? other.number < number : other.snapshot < snapshot)
        return other;
    }
    return undefined;
  }

  #reviewAt(atMs: number, nowMs: number): void {
    // A timer that is too early only costs one more review.
    if (atMs < Infinity && this.#timer !== undefined && this.#timer.atMs <= atMs) return;
    this.#timer?.cancel();
    this.#timer = undefined;
    if (atMs === Infinity) return;
    // The clock may jump, so the timer itself ends the graces that it was set for.
    const cancel = this.#clock.after(Math.min(atMs - nowMs, limits.snapshotGrace.longestMs), () => {
      this.#timer = undefined;
      for (const member of this.#members) {
        if (member.holdsBackUntilMs <= atMs) member.holdsBackUntilMs = -Infinity;
      }
      this.#review();
    });
    this.#timer = { atMs, cancel };
  }
}
