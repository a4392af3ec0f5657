/**
 * An enforcer ensures that its database serializes global transactions in the global order or,
 * under a certifier, that the order which it reports is the true one.
 */
import type { Clock } from '../../host/clock.js';
import type { EngineTraits, LockWait } from '../../engines/engine.js';
import type { OrderList } from './order-list.js';
import { relisted } from './interceptors.js';
import { BranchOrdering, type Joining, type Interceptor } from './branch-ordering.js';
import type { SentinelKeeper } from './sentinel.js';

export interface EnforcerSpec {
  /** How it works, in a few words. */
  readonly method: string;
  readonly interceptors: readonly Interceptor[];
  /** Only one branch may be open at a time. */
  readonly oneAtATime?: boolean;
  /** A local transaction begins when its branch is announced, not at its first step. */
  readonly beginsAtOnce?: boolean;
  /** Branches have to vote in the order of their snapshots. */
  readonly ordersBySnapshot?: boolean;
}

/** What the interceptors of one database's enforcer share. */
export interface EnforcerDeps {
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
  readonly #interceptors: readonly Interceptor[];
  readonly #deps: EnforcerDeps;

  constructor(name: string, spec: EnforcerSpec, deps: EnforcerDeps) {
    this.name = name;
    this.oneAtATime = spec.oneAtATime ?? false;
    this.beginsAtOnce = spec.beginsAtOnce ?? false;
    this.ordersBySnapshot = spec.ordersBySnapshot ?? false;
    this.#interceptors = spec.interceptors;
    this.#deps = deps;
  }

  /** Later stamps must be higher. */
  get highestStamp(): number {
    return this.#deps.list.highestPosition;
  }

  /** Its stamp is 0 in the commit-order modes. Throws if it comes too late. */
  join(joining: Joining): BranchOrdering {
    return new BranchOrdering(joining, this.#interceptors);
  }

  /**
   * For a branch of an earlier process, whose stamp is the position that it was prepared under.
   * This is the same for every enforcer, which is what makes a change of mode safe: such branches
   * keep their sentinels and their order, and come before all new ones.
   */
  rejoin(joining: Joining, isPrepared: boolean): BranchOrdering {
    if (!isPrepared) return new BranchOrdering(joining, []);
    const { list, keeper } = this.#deps;
    const keepingSentinels: Interceptor = () => ({ leave: keeper?.keepRecovered() });
    return new BranchOrdering(joining, [relisted(list, keeper !== undefined), keepingSentinels]);
  }

  waits(): LockWait[] {
    return this.#deps.list.waits();
  }

  async close(): Promise<void> {
    await this.#deps.keeper?.close();
  }

  /** Removes what an earlier process or a broken connection left behind. */
  async sweep(): Promise<void> {
    await this.#deps.keeper?.dropStrays();
  }
}
