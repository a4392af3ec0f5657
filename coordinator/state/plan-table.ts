/** The store's plans, by hash, and its definitions, which give a plan a name. Both are cached. */
import { planVersion, type Plan } from '../../tasl-lang/plan.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { statement, type Statement } from './driver.js';
import type { StateSession } from './session.js';
import type { StoredPlan } from './store.js';

export class PlanTable {
  readonly #session: StateSession;
  /** Hashes of plans that are known to be stored, so that they need not be sent with each run. */
  readonly #stored = new Set<string>();
  /** Hashes by name. Cached only where no other process can change them. */
  readonly #definitions = new Map<string, string>();

  constructor(session: StateSession) {
    this.#session = session;
  }

  async define(plans: readonly StoredPlan[]): Promise<void> {
    const sql = `INSERT INTO definitions VALUES (?, ?)
                 ON CONFLICT (name) DO UPDATE SET plan_hash = excluded.plan_hash`;
    await this.#session
      .write(
        ...plans.flatMap((stored) => [
          ...this.inserting(stored),
          statement(sql, stored.plan.name, stored.hash),
        ]),
      )
      .finally(() => this.#definitions.clear());
  }

  async definition(name: string): Promise<string | undefined> {
    const known = this.#definitions.get(name);
    if (known !== undefined) return known;
    const sql = 'SELECT plan_hash FROM definitions WHERE name = ?';
    const [hash] = await this.#session.column(sql, name);
    const isOnlyWriter = !this.#session.driver.isShared && this.#session.epoch !== 0;
    if (hash !== undefined && isOnlyWriter) this.#definitions.set(name, hash);
    return hash;
  }

  async definitionNames(): Promise<string[]> {
    return (await this.#session.column('SELECT name FROM definitions')).sort();
  }

  async plan(hash: string): Promise<Plan | undefined> {
    const [text] = await this.#session.column('SELECT plan FROM plans WHERE hash = ?', hash);
    if (text === undefined) return undefined;
    const plan = JSON.parse(text) as { version: number };
    if (plan.version === planVersion) return plan as Plan;
    const cause = `the plan has format ${plan.version}, and this release reads ${planVersion}`;
    throw new MongrelError('mismatch', cause);
  }

  /** What a write that refers to the plan must include: nothing, if the plan is known to be stored. */
  inserting({ hash, plan }: StoredPlan): Statement[] {
    if (this.#stored.has(hash)) return [];
    const sql = 'INSERT INTO plans VALUES (?, ?) ON CONFLICT DO NOTHING';
    return [{ ...statement(sql, hash, JSON.stringify(plan)), lock: 'shared' }];
  }

  /** Call once a new run of the plan is durable. plan-pruner.ts says why nothing less will do. */
  noteStored(hash: string): void {
    if (this.#stored.size >= limits.cachedPlans) this.#stored.clear();
    this.#stored.add(hash);
  }

  /** With one coordinator, the writes that relied on it are ahead of any deletion in the queue. */
  async forgetStored(): Promise<void> {
    this.#stored.clear();
    if (this.#session.driver.isShared) await this.#session.write();
  }
}
