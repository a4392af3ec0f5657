/** The checks for what outside writers and migrations could break. */
import type { Evidence } from './evidence.js';
import { emptyPrefix, emptyRefusal } from './holds.js';
import { pairTotal, sharePairs } from './shares.js';
import { openingBalance, permanentHold, sites } from './sites.js';

export function* halvesSeen({ runs }: Evidence): Generator<string> {
  for (const { id, order, final } of runs) {
    if (order.workload !== 'tally' || final?.status !== 'committed') continue;
    if (final.result === pairTotal) continue;
    yield `${id} (${order.interaction}) saw ${JSON.stringify(final.result)}, not ${pairTotal}`;
  }
}

export function* wrongShares({ runs, contents }: Evidence): Generator<string> {
  const shifted = sharePairs.map(() => 0);
  for (const { order, final } of runs) {
    if (order.shift && final?.status === 'committed')
      shifted[order.shift.key] += order.shift.amount;
  }
  for (const [key, pair] of sharePairs.entries()) {
    const found = pair.map((site) => contents[site].shares[key]).join(' and ');
    const expected = [openingBalance - shifted[key], openingBalance + shifted[key]].join(' and ');
    if (found !== expected) yield `share ${key} is ${found}, not ${expected}`;
  }
}

export function* lostOutsideWrites({ neighbours, contents }: Evidence): Generator<string> {
  for (const site of sites) {
    const [{ sent, acknowledged }, { visits }] = [neighbours[site].visits, contents[site]];
    if (visits >= acknowledged && visits <= sent) continue;
    yield `${site} has ${visits} visits, of ${sent} sent and ${acknowledged} acknowledged`;
  }
}

export function* emptyTablesBelieved({ runs, contents }: Evidence): Generator<string> {
  for (const { id, final } of runs) {
    if (final?.reason === emptyRefusal) yield `${id} was refused because ${emptyRefusal}`;
  }
  for (const site of sites) {
    const found = new Set(contents[site].holds);
    if (!found.has(permanentHold)) yield `${site} has lost its permanent row`;
    for (const { id, order, final } of runs) {
      if (order.holdsAt !== site) continue;
      if (found.has(emptyPrefix + id)) yield `the step of ${id} found no rows at ${site}`;
      if (final?.status === 'aborted' && found.has(id)) yield `${id} left its row at ${site}`;
      if (final?.status === 'committed' && !found.has(id)) yield `${id} has no row at ${site}`;
    }
  }
}
