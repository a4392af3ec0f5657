/**
 * Deletes the plans that no definition and no run refers to, while runs are being created.
 *
 * A write that refers to a plan either carries it, or relies on its coordinator's memory that the
 * plan is stored. One of the first kind holds the store's lock, so the deletion comes before it, and
 * it stores the plan again, or comes after it, and sees its run. Before a deletion, every coordinator
 * forgets what it knows to be stored, and finishes its writes, which leaves none of the second kind.
 * It learns of a plan again only by storing a run of it, and that run keeps the plan.
 *
 * So only one coordinator may prune, and it must not delete runs while it prunes plans.
 *
 * Runs have no index by plan, since every transfer would pay for it. They are read a page at a time,
 * and only for plans that are not known to have one.
 */
import { limits } from '../../values/limits.js';
import { placeholders, statement } from './driver.js';
import type { StateSession } from './session.js';

export interface PlanPruning {
  /** Resolves once every living coordinator, this one included, has done `forgetStoredPlans`. */
  forgetEverywhere(): Promise<void>;
  /** Called between two pages, to leave the thread and the store to others. May throw, to stop. */
  pause(): Promise<void>;
}

const isUndefined = 'hash NOT IN (SELECT plan_hash FROM definitions)';
const findUndefined = `
  SELECT hash FROM plans WHERE hash > ? AND ${isUndefined} ORDER BY hash LIMIT ${limits.scannedAtOnce}`;
const findPlansOfRuns = `
  SELECT plan_hash AS hash, max(number) AS last, count(*) AS count FROM (
    SELECT plan_hash, number FROM runs WHERE number > ? ORDER BY number LIMIT ${limits.scannedAtOnce}
  ) AS page GROUP BY plan_hash`;
const deletePlans = `
  DELETE FROM plans WHERE hash IN (${placeholders(limits.prunedAtOnce)}) AND ${isUndefined}
  AND hash NOT IN (SELECT DISTINCT plan_hash FROM runs WHERE number > ?)`;

export class PlanPruner {
  readonly #session: StateSession;
  /** Plans that were found to have a run, none of whose runs has been deleted since. */
  readonly #needed = new Set<string>();

  constructor(session: StateSession) {
    this.#session = session;
  }

  /** Call before deleting a run of that plan. */
  noteRunDeleted(hash: string): void {
    this.#needed.delete(hash);
  }

  /** Returns how many it has deleted. */
  async prune(pruning: PlanPruning): Promise<number> {
    const candidates = await this.#candidates(pruning);
    let checkedUpTo = 0;
    // The deletion itself checks the runs that came during the last scan, so that one must be short.
    for (let pages = Infinity; pages > 1 && candidates.size > 0;) {
      // In this order: a run may have its number before it is committed, and so before it is seen.
      const [newest] = await this.#session.column<number | null>('SELECT max(number) FROM runs');
      await pruning.forgetEverywhere();
      pages = await this.#keepThoseWithRuns(candidates, checkedUpTo, pruning);
      checkedUpTo = newest ?? 0;
    }
    return this.#delete([...candidates], checkedUpTo);
  }

  async #candidates(pruning: PlanPruning): Promise<Set<string>> {
    const candidates = new Set<string>();
    for (let after = ''; ;) {
      const page = await this.#session.column(findUndefined, after);
      for (const hash of page) if (!this.#needed.has(hash)) candidates.add(hash);
      if (page.length < limits.scannedAtOnce) return candidates;
      after = page.at(-1) ?? '';
      await pruning.pause();
    }
  }

  /** Takes the plans of the runs after that number out of `candidates`. Returns the pages read. */
  async #keepThoseWithRuns(
    candidates: Set<string>,
    afterNumber: number,
    pruning: PlanPruning,
  ): Promise<number> {
    type Row = { hash: string; last: number; count: number };
    for (let pages = 1, after = afterNumber; ; pages += 1) {
      let runs = 0;
      for (const { hash, last, count } of await this.#session.rows<Row>(findPlansOfRuns, after)) {
        if (candidates.delete(hash)) this.#needed.add(hash);
        after = Math.max(after, last);
        runs += count;
      }
      if (runs < limits.scannedAtOnce || candidates.size === 0) return pages;
      await pruning.pause();
    }
  }

  async #delete(hashes: readonly string[], checkedUpTo: number): Promise<number> {
    let deleted = 0;
    for (let first = 0; first < hashes.length; first += limits.prunedAtOnce) {
      // Always as many values, so that there is one statement to prepare.
      const some = Array.from(
        { length: limits.prunedAtOnce },
        (_, at) => hashes[first + at] ?? null,
      );
      const deleting = statement(deletePlans, ...some, checkedUpTo);
      const [count = 0] = await this.#session.write({ ...deleting, lock: 'exclusive' });
      deleted += count;
    }
    return deleted;
  }
}
