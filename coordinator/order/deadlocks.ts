/**
 * Breaks deadlocks that span databases, which no engine can see. While steps are slow, it asks the
 * agents who blocks whom, joins their answers into one graph, and aborts the youngest on each cycle.
 *
 * Only an attempt that is still running steps is chosen, so a prepared branch is never a victim.
 * Waits for the global order form no cycle among themselves, so every cycle has such an attempt.
 * Coordinators all choose by the same rule, and each aborts the victims that are its own.
 *
 * An attempt that is found waiting for a lock is also told so, and stops holding back later ones. If
 * many wait for outside transactions, the youngest are rolled back, which leaves the pool to others.
 */
import type { Host } from '../../host/host.js';
import type { AgentReply } from '../../proto/services.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { AgentLink, Links } from '../agents/link.js';
import type { Members } from '../cluster/members.js';
import type { AttemptTable } from '../state/attempt-table.js';
import { WaitsFor } from './waits-for.js';

export interface Suspect {
  readonly id: string;
  readonly age: number;
  /** Rolls the attempt back, so that it is run again. */
  giveUp(cause: MongrelError): void;
  /** Lets later attempts overtake it. It keeps waiting. */
  allowOvertaking(isBehindOutsider: boolean): void;
}

interface Call {
  readonly suspect: Suspect;
  readonly link: AgentLink;
  readonly isStep: boolean;
  readonly sentAtMs: number;
}

interface Options {
  readonly host: Host;
  readonly links: Links;
  readonly members: Pick<Members, 'view'>;
  readonly attemptTable: AttemptTable;
}

export class DeadlockDetector {
  readonly #options: Options;
  readonly #calls = new Set<Call>();
  /** Agents whose answer is awaited. One that is slow must not hold up the search elsewhere. */
  readonly #asked = new Set<AgentLink>();
  readonly #answers = new Map<AgentLink, AgentReply<'waits'>['waits']>();
  #scheduled = false;

  constructor(options: Options) {
    this.#options = options;
  }

  /** Watches a step or a vote, until the function that it gives is called. */
  watch(suspect: Suspect, link: AgentLink, isStep: boolean): () => void {
    const call = { suspect, link, isStep, sentAtMs: this.#options.host.clock.now() };
    this.#calls.add(call);
    this.#schedule();
    return () => this.#calls.delete(call);
  }

  /** Beside other coordinators, one call of this one's is enough for a cycle. */
  get #callsForCycle(): number {
    return this.#options.members.view.living.length > 1 ? 1 : 2;
  }

  #schedule(): void {
    if (this.#scheduled || this.#calls.size < this.#callsForCycle) return;
    this.#scheduled = true;
    this.#options.host.clock.after(limits.deadlockSuspicionMs, () => {
      this.#scheduled = false;
      this.#askAboutSlowCalls();
      this.#schedule();
    });
  }

  #askAboutSlowCalls(): void {
    const suspectBeforeMs = this.#options.host.clock.now() - limits.deadlockSuspicionMs;
    const slow = [...this.#calls].filter(({ sentAtMs }) => sentAtMs <= suspectBeforeMs);
    const links = new Set(slow.map(({ link }) => link));
    if (slow.length > 0 && this.#callsForCycle === 1) {
      for (const link of this.#options.links.values()) if (link.healthy) links.add(link);
    }
    for (const link of this.#answers.keys()) if (!links.has(link)) this.#answers.delete(link);
    if (slow.length < this.#callsForCycle || !slow.some(({ isStep }) => isStep)) return;
    for (const link of links) if (!this.#asked.has(link)) void this.#ask(link);
  }

  async #ask(link: AgentLink): Promise<void> {
    this.#asked.add(link);
    try {
      this.#answers.set(link, (await link.call('waits', {})).waits);
      this.#breakCycles();
      this.#tellBlocked(link);
    } catch (error) {
      this.#options.host.log.debug(
        { cause: messageOf(error) },
        'no lock report; the lock timeout remains',
      );
    } finally {
      this.#asked.delete(link);
    }
  }

  #breakCycles(): void {
    const graph = this.#graph();
    const steps = [...this.#calls].filter(({ isStep }) => isStep);
    const candidates: { id: string; age: number; call?: Call }[] = [
      ...steps.map((call) => ({ id: call.suspect.id, age: call.suspect.age, call })),
      ...[...this.#answers.values()]
        .flat()
        .filter(
          ({ waiter, waiterAge }) => waiterAge > 0 && !this.#options.attemptTable.isOwn(waiter),
        )
        .map(({ waiter, waiterAge }) => ({ id: waiter, age: waiterAge })),
    ];
    for (const { id, call } of candidates.sort((a, b) => b.age - a.age || (a.id < b.id ? 1 : -1))) {
      if (!graph.isOnCycle(id)) continue;
      graph.remove(id);
      if (call === undefined) continue;
      this.#calls.delete(call);
      call.suspect.giveUp(new MongrelError('conflict', 'gave way to break a deadlock'));
    }
  }

  #tellBlocked(link: AgentLink): void {
    const waits = this.#answers.get(link) ?? [];
    const blocked = new Set(waits.filter((wait) => !wait.isAssumed).map(({ waiter }) => waiter));
    if (blocked.size === 0) return;
    const graph = this.#graph();
    const behindOutsiders: Call[] = [];
    for (const call of this.#calls) {
      if (call.link !== link || !call.isStep || !blocked.has(call.suspect.id)) continue;
      const isBehindOutsider = [...graph.awaitedBy(call.suspect.id)].some((name) =>
        name.includes('#'),
      );
      call.suspect.allowOvertaking(isBehindOutsider);
      if (isBehindOutsider) behindOutsiders.push(call);
    }
    this.#limitWaiting(link, behindOutsiders);
  }

  #limitWaiting({ database, capabilities }: AgentLink, calls: Call[]): void {
    const { afterMs, least, shareOfPool } = limits.outsideWaits;
    const sentBeforeMs = this.#options.host.clock.now() - afterMs;
    const long = calls.filter(({ sentAtMs }) => sentAtMs <= sentBeforeMs);
    // Steps that travel together are several calls of one attempt.
    const oldestFirst = [...new Set(long.map(({ suspect }) => suspect))].sort(
      (a, b) => a.age - b.age,
    );
    const allowed = Math.max((capabilities?.maxBranches ?? 0) * shareOfPool, least);
    for (const suspect of oldestFirst.slice(Math.ceil(allowed))) {
      const cause = `database ${database}: too many transactions wait for locks of outside ones`;
      suspect.giveUp(new MongrelError('lock-timeout', cause));
    }
  }

  /** The answers are of different moments, so a wait counts only while its call is unanswered. */
  #graph(): WaitsFor {
    const graph = new WaitsFor();
    for (const [link, waits] of this.#answers) {
      const waiting = new Set(
        [...this.#calls].filter((call) => call.link === link).map(({ suspect }) => suspect.id),
      );
      const nameOf = (name: string): string => (name.startsWith('#') ? link.database + name : name);
      for (const { waiter, holder } of waits) {
        if (!this.#options.attemptTable.isOwn(waiter) || waiting.has(waiter))
          graph.add(nameOf(waiter), nameOf(holder));
      }
    }
    return graph;
  }
}
