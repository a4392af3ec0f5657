/** Puts the list-append runs and the outside transactions into the form that the checker takes. */
import type { History, Operation, Transaction } from '../../admin/verify/checker/history.js';
import { keyName } from '../../admin/verify/workload/recorder.js';
import type { Evidence, RunRecord } from './evidence.js';
import { valueSpan } from './lists.js';
import type { ListCall } from './orders.js';
import { sites } from './sites.js';

export function historyOf({ runs, outside, contents }: Evidence): History {
  const finalLists = Object.fromEntries(
    sites.flatMap((site) => contents[site].lists.map((list, key) => [keyName(site, key), list])),
  );
  const committed = runs.filter(({ order, final }) => order.calls && final?.status === 'committed');
  const known = [...committed.map(committedAttempt), ...outside];
  const aborted = abortedAttempts(runs, known, Object.values(finalLists).flat());
  return { transactions: [...known, ...aborted], finalLists };
}

function committedAttempt({ id, order, final }: RunRecord): Transaction {
  const results = final!.result as number[][];
  const operations = order.calls!.map((call, position): Operation => {
    if (call.action === 'append') return appendOf(call, results[position][0]);
    return { kind: 'read', key: keyName(call.site, call.key), values: results[position] };
  });
  return { name: id, origin: 'global', outcome: 'committed', operations };
}

/** A value in a call's range that its run did not return comes from an attempt that aborted. */
function abortedAttempts(runs: RunRecord[], known: Transaction[], kept: number[]): Transaction[] {
  const strays = new Set(kept.map(Math.abs));
  for (const operation of known.flatMap(({ operations }) => operations)) {
    if (operation.kind === 'append') strays.delete(operation.value);
  }
  const callers = new Map(
    runs.flatMap(({ id, order }) => (order.calls ?? []).map((call) => [call.low, { id, call }])),
  );
  return [...strays].flatMap((value) => {
    const caller = callers.get(value - (value % valueSpan));
    if (caller === undefined) return [];
    const name = `an attempt at ${caller.id}`;
    const operations = [appendOf(caller.call, value)];
    return [{ name, origin: 'global', outcome: 'aborted', operations }];
  });
}

function appendOf({ site, key, isEarly }: ListCall, value: number): Operation {
  return { kind: 'append', key: keyName(site, key), value, early: isEarly };
}
