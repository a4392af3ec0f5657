/** Steps and compensations on the table that is migrated. It always has a row, so it is never empty. */
import type { Random } from '../support/random.js';
import type { Order } from './orders.js';
import { sites } from './sites.js';

/** As in steps.mjs: what a step refuses with, or writes before the run's id, if that row is missing. */
export const emptyRefusal = 'the table is empty';
export const emptyPrefix = 'empty for ';

export const holdSpec = sites
  .map(
    (site) => `
interaction hold_${site}(run: text, refuses: bool, keeps: bool) {
  ${site}.hold(run: run, refuses: refuses)
  require keeps else "released"
}`,
  )
  .join('');

export function drawHold(run: string, random: Random): Order {
  const site = random.pick(sites);
  const [refuses, keeps] = [random.below(2) === 0, random.below(2) === 0];
  return {
    workload: 'hold',
    interaction: `hold_${site}`,
    args: { run, refuses, keeps },
    reason: keeps ? null : 'released',
    holdsAt: site,
  };
}
