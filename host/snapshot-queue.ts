/**
 * Delays a branch's vote while a branch with an earlier snapshot may still vote. An agent refuses a
 * vote that arrives after the vote of a later snapshot. This queue only saves those retries, so no
 * mistake here can break the global order.
 */
import { limits } from '../values/limits.js';
import type { Cancel, Clock } from './clock.js';

export interface QueueEntry {
  /** Records the branch's snapshot. Higher is later. */
  noteSnapshot(snapshot: number): void;
  /**
   * Resolves once every earlier branch has left, allows overtaking, or has used up its grace.
   */
  awaitEarlier(): Promise<void>;
  /** Later branches stop waiting for this one, until it calls `awaitEarlier` itself. */
  allowOvertaking(): void;
  leave(): void;
}

interface Member {
  readonly number: number;
  readonly group: number | undefined;
  snapshot?: number;
  /**
   * The number of the newest member when this snapshot became known. Members that joined after that
   * must have later snapshots.
   */
  knownAfter: number;
  /** The end of its grace period, after which later members no longer wait for it. */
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
          // It is ready to vote and only earlier branches delay it, so its grace is extended. The
          // bound breaks the deadlock when two databases order the same branches differently.
          member.holdsBackUntilMs = this.#clock.now() + limits.snapshotGrace.longestMs;
          member.release = resolve;
          this.#review();
        }),
      allowOvertaking: () => {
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
      // A member with no snapshot yet counts as earlier only if it joined earlier. One that joined
      // later may be waiting for this branch's lock.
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
