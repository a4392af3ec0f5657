/**
 * What a coordinator tells the agents when it attaches, and at each sweep: which coordinators are dead,
 * and which attempts are settled. Both only ever grow, so an agent may add up what it hears from
 * several coordinators, in any order, stale or not.
 */
import type { Bulletin } from '../../proto/services.js';
import type { Members } from '../cluster/members.js';
import { firstIdOf, type AttemptTable } from '../state/attempt-table.js';
import type { StateStore } from '../state/store.js';

export interface WatermarkSources {
  readonly store: StateStore;
  readonly attemptTable: AttemptTable;
  readonly members: Members;
}

export async function recoveryWatermarksOf({
  store,
  attemptTable,
  members,
}: WatermarkSources): Promise<Bulletin> {
  // In this order: a coordinator that is dead by now adds no entry after the read.
  const { living, highest } = members.view;
  const stored = await store.unsettledAttempts();
  const own = attemptTable.settled();

  const open = [
    // The range of one attempt takes in the compensations that agents name after it.
    ...[...stored, ...own.except].map((id) => ({ from: id, below: `${id}0` })),
    ...living
      .filter((epoch) => epoch !== store.epoch)
      .map((epoch) => ({ from: firstIdOf(epoch), below: firstIdOf(epoch + 1) })),
    { from: own.below, below: firstIdOf(store.epoch + 1) },
  ];
  const settled = between(open, firstIdOf(highest + 1));
  return { livingEpochs: [...living], highestEpoch: highest, settled };
}

/** All ids before `end` that are in none of the ranges. */
function between(ranges: Bulletin['settled'], end: string): Bulletin['settled'] {
  const gaps: Bulletin['settled'] = [];
  let next = '';
  const inOrder = ranges
    .filter(({ from }) => from < end)
    .sort((a, b) => (a.from < b.from ? -1 : 1));
  for (const { from, below } of [...inOrder, { from: end, below: end }]) {
    if (next < from) gaps.push({ from: next, below: from });
    if (next < below) next = below;
  }
  return gaps;
}
