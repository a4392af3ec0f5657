import { unlessAborted, withTimeout, type Clock } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import { MongrelError } from '../../values/errors.js';
import type { LockWait } from '../../engines/engine.js';

export interface ListEntry {
  /** Resolves once every earlier branch has ended. Rejects with `lock-timeout`, and may be repeated. */
  awaitTurn(signal?: CancelToken): Promise<void>;
  /** From now on it may have been decided. */
  noteVote(): void;
  /** Later ones need not wait for it, until it asks for its turn. By then one may have gone ahead. */
  allowOvertaking(): void;
  leave(): void;
}

export interface Joiner {
  readonly branch: string;
  readonly position: number;
  /** It will be prepared when it has voted. */
  readonly prepares?: boolean;
  /**
   * Which of the earlier ones it lets end first: all, those that have voted by now, or only those
   * that do not prepare. The others have to be prepared.
   */
  readonly follows?: 'all' | 'voted' | 'unprepared';
}

interface Member extends Joiner {
  readonly joinedAtMs: number;
  readonly wakers: (() => void)[];
  hasVoted: boolean;
  hasAskedForTurn?: boolean;
  mayBeOvertaken: boolean;
  /** Those that had voted when it joined, if it follows just these. */
  readonly voters: ReadonlySet<Member> | undefined;
}

/**
 * The branches of one database in their order, each able to wait for those before it. Waits point
 * from higher stamps to lower ones, so the lists of several databases cannot deadlock by themselves.
 */
export class OrderList {
  readonly #clock: Clock;
  readonly #timeoutMs: number;
  /** Earliest first. */
  readonly #members: Member[] = [];
  /** The highest position that has had its turn. A lower one now comes too late. */
  #highestTurn = 0;

  constructor(clock: Clock, timeoutMs: number) {
    this.#clock = clock;
    this.#timeoutMs = timeoutMs;
  }

  get highestPosition(): number {
    return Math.max(this.#highestTurn, this.#members.at(-1)?.position ?? 0);
  }

  join(joiner: Joiner): ListEntry {
    if (joiner.position <= this.#highestTurn) throw overtaken();
    const member = this.#memberOf(joiner, false);
    // Joining a list that is stuck would only tie up one more connection, and its locks.
    const first = this.#members.find((other) => holdsBack(other, member));
    if (first !== undefined && member.joinedAtMs - first.joinedAtMs > this.#timeoutMs)
      throw stuck();
    return this.#add(member);
  }

  rejoin(branch: string, position: number): ListEntry {
    return this.#add(this.#memberOf({ branch, position, prepares: true }, true));
  }

  waits(): LockWait[] {
    return this.#members.flatMap((member, index) => {
      const earlier = member.wakers.length === 0 ? [] : this.#members.slice(0, index);
      const awaited = earlier.filter((other) => holdsBack(other, member));
      return awaited.map(({ branch: holder }) => ({ waiter: member.branch, holder }));
    });
  }

  #memberOf(joiner: Joiner, hasVoted: boolean): Member {
    const voters =
      joiner.follows === 'voted'
        ? new Set(this.#members.filter((other) => other.hasVoted))
        : undefined;
    const joinedAtMs = this.#clock.now();
    return { ...joiner, joinedAtMs, wakers: [], hasVoted, mayBeOvertaken: false, voters };
  }

  /** Two coordinators may give the same stamp. Every list then puts the two in the same order. */
  #add(member: Member): ListEntry {
    const { branch, position } = member;
    const ahead = this.#members.findLastIndex(
      (other) =>
        other.position < position || (other.position === position && other.branch < branch),
    );
    this.#members.splice(ahead + 1, 0, member);
    return {
      awaitTurn: (signal) => this.#awaitTurn(member, signal),
      noteVote: () => {
        member.hasVoted = true;
        this.#wake();
      },
      allowOvertaking: () => {
        member.mayBeOvertaken = !member.hasAskedForTurn;
        this.#wake();
      },
      leave: () => {
        const index = this.#members.indexOf(member);
        if (index >= 0) this.#members.splice(index, 1);
        this.#wake();
      },
    };
  }

  #hasTurn(member: Member): boolean {
    return this.#members.find((other) => other === member || holdsBack(other, member)) === member;
  }

  async #awaitTurn(member: Member, signal: CancelToken | undefined): Promise<void> {
    if (member.mayBeOvertaken && member.position <= this.#highestTurn) throw overtaken();
    member.mayBeOvertaken = false;
    member.hasAskedForTurn = true;
    // A loop, since an earlier branch may join between the waking and the running.
    while (!this.#hasTurn(member)) {
      const woken = new Promise<void>((resolve) => member.wakers.push(resolve));
      await withTimeout(this.#clock, this.#timeoutMs, unlessAborted(woken, signal), stuck);
    }
    this.#highestTurn = Math.max(this.#highestTurn, member.position);
  }

  #wake(): void {
    for (const member of this.#members) {
      if (member.wakers.length === 0 || !this.#hasTurn(member)) continue;
      for (const wake of member.wakers.splice(0)) wake();
    }
  }
}

function holdsBack(earlier: Member, later: Member): boolean {
  if (earlier.mayBeOvertaken) return false;
  const { follows = 'all', voters } = later;
  if (follows === 'all' || voters?.has(earlier) === true) return true;
  return !(earlier.hasVoted && earlier.prepares === true);
}

export function overtaken(): MongrelError {
  return new MongrelError('conflict', 'a later transaction has already gone ahead here');
}

function stuck(): MongrelError {
  return new MongrelError('lock-timeout', 'an earlier transaction has not ended yet');
}
