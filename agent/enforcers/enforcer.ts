/**
 * An enforcer sees to it that its database serializes global transactions in the global order or,
 * under a certifier, that the order which it reports is the true one.
 */
import type { Clock } from '../../host/clock.js';
import type { EngineTraits, LockWait } from '../../engines/engine.js';
import type { OrderList } from './order-list.js';
import { relisted } from './interceptors.js';
import { Place, type Joining, type Part } from './branch-ordering.js';
import type { SentinelKeeper } from './sentinel.js';

export interface Recipe {
  /** How it works, in a few words. */
  readonly method: string;
  readonly parts: readonly Part[];
  /** Only one branch may be open at a time. */
  readonly oneAtATime?: boolean;
  /** A local transaction begins when its branch is announced, not at its first step. */
  readonly beginsAtOnce?: boolean;
  /** Branches have to vote in the order of their snapshots. */
  readonly ordersBySnapshot?: boolean;
}

/** What the parts of one database's enforcer share. */
export interface Workshop {
  readonly family: EngineTraits['family'];
  readonly clock: Clock;
  readonly list: OrderList;
  /** Present if the engine has sentinels. */
  readonly keeper: SentinelKeeper | undefined;
}

export class Enforcer {
  readonly name: string;
  readonly oneAtATime: boolean;
  readonly beginsAtOnce: boolean;
  readonly ordersBySnapshot: boolean;
  readonly #parts: readonly Part[];
  readonly #workshop: Workshop;

  constructor(name: string, recipe: Recipe, workshop: Workshop) {
    this.name = name;
    this.oneAtATime = recipe.oneAtATime ?? false;
    this.beginsAtOnce = recipe.beginsAtOnce ?? false;
    this.ordersBySnapshot = recipe.ordersBySnapshot ?? false;
    this.#parts = recipe.parts;
    this.#workshop = workshop;
  }

  /** Later stamps must be higher. */
  get highestStamp(): number {
    return this.#workshop.list.highestPosition;
  }

  /** Its stamp is 0 in the commit-order modes. Throws if it comes too late. */
  join(joining: Joining): Place {
    return new Place(joining, this.#parts);
  }

  /**
   * For a branch of an earlier process, whose stamp is the position that it was prepared under.
   * This is the same for every recipe, which is what makes a change of mode safe: such branches
   * keep their sentinels and their order, and come before all new ones.
   */
  rejoin(joining: Joining, isPrepared: boolean): Place {
    if (!isPrepared) return new Place(joining, []);
    const { list, keeper } = this.#workshop;
    const inheriting: Part = () => ({ leave: keeper?.keepInherited() });
    return new Place(joining, [relisted(list, keeper !== undefined), inheriting]);
  }

  waits(): LockWait[] {
    return this.#workshop.list.waits();
  }

  async close(): Promise<void> {
    await this.#workshop.keeper?.close();
  }

  /** Removes what an earlier process or a broken connection left behind. */
  async sweep(): Promise<void> {
    await this.#workshop.keeper?.dropStrays();
  }
}
