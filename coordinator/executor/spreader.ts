/**
 * Evens out the parked runs among the coordinators that share a store. They would otherwise gather
 * at whichever one has taken over from the others, and leave a new one with none.
 *
 * A coordinator that has more than its share hands some over, by giving them the recipient's epoch.
 * It holds each run's lock until that write's outcome is known, so a run never has two owners. It
 * then tells the recipient to set its alarms. If it dies before that, the change of membership has
 * the same effect.
 */
import { CancelSource } from '../../host/cancellation.js';
import { sleep } from '../../host/clock.js';
import { messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Context } from '../runs/context.js';
import type { Registry } from './registry.js';

export class Spreader {
  readonly #context: Context;
  readonly #registry: Registry;
  #waker = new CancelSource();

  constructor(context: Context, registry: Registry) {
    this.#context = context;
    this.#registry = registry;
  }

  /** Ends once this coordinator is leaving, and `wake` has been called. */
  async keepSpreading(): Promise<void> {
    const { host, members } = this.#context;
    while (!members.isLeaving) {
      this.#waker = new CancelSource();
      await this.#spread().catch((error: unknown) =>
        host.log.debug({ cause: messageOf(error) }, 'parked runs are left for the next round'),
      );
      await sleep(host.clock, limits.spreadIntervalMs, this.#waker.signal);
    }
  }

  /** Starts the next round at once. */
  wake(): void {
    this.#waker.abort();
  }

  async #spread(): Promise<void> {
    const { store, members, host } = this.#context;
    const others = members.otherDrivers;
    if (others.length === 0) return;
    const counts = await store.countParked();
    const countOf = (epoch: number): number => counts.get(epoch) ?? 0;
    const own = countOf(store.epoch);
    const tolerated = Math.max(1, own * limits.spreadTolerance);
    if (others.every((epoch) => own - countOf(epoch) <= tolerated)) return;
    const willing = await this.#willingAmong(others);
    const gifts = giftsOf(own, new Map(willing.map((epoch) => [epoch, countOf(epoch)])));
    for (const [recipient, count] of gifts) {
      const runs = await this.#handOver(recipient, count);
      if (runs > 0)
        host.log.info({ runs, epoch: recipient }, 'handed parked runs to a coordinator');
    }
  }

  /** A command that will soon end drives runs too, but takes none. */
  async #willingAmong(epochs: readonly number[]): Promise<number[]> {
    const asked = epochs.map((epoch) =>
      this.#context.peers.call<boolean>(epoch, 'takesParkedRuns', {}).catch(() => false),
    );
    const answers = await Promise.all(asked);
    return epochs.filter((_, index) => answers[index]);
  }

  /** Returns how many it may have handed over. */
  async #handOver(recipient: number, wanted: number): Promise<number> {
    const { store, members, peers, queries } = this.#context;
    let count = 0;
    for (let after = 0; count < wanted && !members.isLeaving && !members.isDead(recipient);) {
      const page = await store.parkedRuns(after, Math.min(wanted - count, limits.handedOverAtOnce));
      const last = page.at(-1);
      if (last === undefined) break;
      after = last.number;
      // A run that could not be read stays, and must not keep the recipient from hearing of the rest.
      const tries = page.map(({ id }) => this.#handOverRun(id, recipient).catch(() => false));
      const handed = (await Promise.all(tries)).filter(Boolean).length;
      if (handed > 0) await peers.tell(recipient, 'handedParkedRuns', {});
      count += handed;
    }
    if (count > 0) queries.dropUnwantedSoon();
    return count;
  }

  /** False if the run stays for certain. One that a caller waits for does, since the caller is here. */
  #handOverRun(id: string, recipient: number): Promise<boolean> {
    const { store, members } = this.#context;
    const registry = this.#registry;
    return registry.withRun(id, async (found) => {
      if (found?.stored.status !== 'waiting' || found.live !== undefined) return false;
      if (registry.isOwnedElsewhere(found) || registry.isAwaited(id)) return false;
      return store.handOver(id, recipient).catch(async () => {
        await members.retryUntilDone(() => store.barrier());
        return true;
      });
    });
  }
}

/**
 * How many runs to give to each of the others. The surplus is divided in proportion to what they
 * lack, so that several coordinators who give at once do not all fill the same one.
 */
function giftsOf(own: number, others: ReadonlyMap<number, number>): [number, number][] {
  const total = [...others.values()].reduce((sum, count) => sum + count, own);
  const share = total / (others.size + 1);
  const lacking = [...others].filter(([, count]) => count < share);
  let lack = lacking.reduce((sum, [, count]) => sum + share - count, 0);
  let surplus = Math.max(own - Math.ceil(share), 0);
  return lacking.map(([epoch, count]) => {
    const gift = Math.round((surplus * (share - count)) / lack);
    surplus -= gift;
    lack -= share - count;
    return [epoch, gift];
  });
}
