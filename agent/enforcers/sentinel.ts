/**
 * The sentinel makes PostgreSQL's SSI serialize branches in the order in which they commit.
 *
 * SSI aborts a transaction, or its rival, when it has a read-write conflict coming in and another
 * going out to a transaction that commits first. The sentinel has read the whole marker table, and
 * a branch writes its marker when it votes: that is the conflict coming in. From then on, nothing
 * that overwrites what the branch has read can commit before the branch does.
 *
 * So a sentinel must live until every branch that voted under it has ended. Where branches are
 * prepared, the sentinel is too, and no lost connection or crash can take it from them.
 */
import type { Cancel } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Sentinel, Sentinels } from '../../engines/engine.js';

export interface Lease {
  sentinel(): Promise<Sentinel>;
  /**
   * The last to leave waits for the rollback, so that an idle database has nothing prepared. Under
   * steady traffic the sentinel is left for the next branch instead, for the rest of its life.
   */
  release(): Promise<void>;
}

/** One sentinel, and the leases that share it. */
interface Generation {
  readonly sentinel: Promise<Sentinel>;
  readonly openedAtMs: number;
  /** Resolves once it has been rolled back. */
  readonly gone: Promise<void>;
  readonly markGone: () => void;
  leases: number;
  isRetired: boolean;
  /** Set while it has no leases, and waits for one. */
  cancelLinger?: Cancel | undefined;
}

export class SentinelKeeper {
  readonly #source: Sentinels;
  readonly #owner: string;
  readonly #host: Host;
  /** Oldest first. At most two of them have a sentinel in the database. */
  readonly #generations: Generation[] = [];
  readonly #tokens = new Set<string>();
  #opening = 0;
  #recoveredBranches = 0;
  /** Leases in a row that each came soon after the last, and when that was. */
  #streak = { count: 0, lastMs: 0 };

  constructor(source: Sentinels, owner: string, host: Host) {
    this.#source = source;
    this.#owner = owner;
    this.#host = host;
  }

  /** No sentinel is opened until the lease asks for it. */
  lease(): Lease {
    let generation: Generation | undefined;
    return {
      sentinel: () => (generation ??= this.#joinGeneration()).sentinel,
      release: async () => {
        const left = generation;
        generation = undefined;
        if (left !== undefined && --left.leases === 0) await this.#lingerOrRetire(left);
      },
    };
  }

  /** Keeps the sentinels of an earlier process alive for one of that process's branches. */
  keepRecovered(): () => Promise<void> {
    let kept = true;
    this.#recoveredBranches += 1;
    return async () => {
      if (kept) this.#recoveredBranches -= 1;
      kept = false;
      await this.dropStrays().catch((error: unknown) => this.#leaveToSweep(error));
    };
  }

  /** Resolves once no sentinel is left that no branch needs. */
  async close(): Promise<void> {
    this.#streak.count = 0;
    const unused = this.#generations.filter(({ leases }) => leases === 0);
    await Promise.all(unused.map((each) => (each.isRetired ? each.gone : this.#retire(each))));
  }

  /** Rolls back the prepared sentinels that this process does not hold, once no branch needs them. */
  async dropStrays(): Promise<void> {
    if (this.#recoveredBranches > 0) return;
    const found = await this.#source.recover(this.#owner);
    // One that is being opened may be in the list before its token is known here.
    if (this.#opening > 0) return;
    const strays = found.filter(({ token }) => !this.#tokens.has(token));
    for (const stray of strays) await stray.close();
  }

  #joinGeneration(): Generation {
    const nowMs = this.#host.clock.now();
    const isSoon = nowMs - this.#streak.lastMs < limits.steadyVoteGapMs;
    this.#streak = { count: isSoon ? this.#streak.count + 1 : 0, lastMs: nowMs };
    let newest = this.#generations.at(-1);
    if (newest === undefined || newest.isRetired || this.#isDueForReplacement(newest)) {
      newest = this.#newGeneration();
      this.#generations.push(newest);
    }
    newest.cancelLinger?.();
    newest.cancelLinger = undefined;
    newest.leases += 1;
    return newest;
  }

  async #lingerOrRetire(generation: Generation): Promise<void> {
    const { clock } = this.#host;
    const leftMs = generation.openedAtMs + limits.sentinelLifeMs - clock.now();
    if (this.#streak.count < limits.steadyVotes) {
      await this.#retire(generation);
    } else {
      const delayMs = Math.min(Math.max(leftMs, 0), limits.sentinelLifeMs);
      generation.cancelLinger = clock.after(delayMs, () => void this.#retire(generation));
    }
  }

  #isDueForReplacement(newest: Generation): boolean {
    const ageMs = this.#host.clock.now() - newest.openedAtMs;
    return this.#generations.length < 2 && ageMs >= limits.sentinelLifeMs;
  }

  #newGeneration(): Generation {
    let markGone = (): void => undefined;
    const gone = new Promise<void>((resolve) => (markGone = resolve));
    // If there are two already, the newer is being rolled back. Wait for that one, since the older
    // may be held for long.
    const room = this.#generations.length < 2 ? undefined : this.#generations.at(-1)?.gone;
    return {
      sentinel: this.#open(room),
      openedAtMs: this.#host.clock.now(),
      gone,
      markGone,
      leases: 0,
      isRetired: false,
    };
  }

  async #open(room: Promise<void> | undefined): Promise<Sentinel> {
    this.#opening += 1;
    try {
      await room;
      const sentinel = await this.#source.open(this.#owner);
      this.#tokens.add(sentinel.token);
      return sentinel;
    } finally {
      this.#opening -= 1;
    }
  }

  async #retire(generation: Generation): Promise<void> {
    generation.isRetired = true;
    generation.cancelLinger?.();
    try {
      const sentinel = await generation.sentinel;
      await sentinel.close().finally(() => this.#tokens.delete(sentinel.token));
    } catch (error) {
      this.#leaveToSweep(error);
    }
    this.#generations.splice(this.#generations.indexOf(generation), 1);
    generation.markGone();
  }

  #leaveToSweep(error: unknown): void {
    this.#host.log.debug({ cause: messageOf(error) }, 'a sentinel is left to the next sweep');
  }
}
