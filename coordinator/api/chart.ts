/** A run on the flow chart of its plan. */
import type { RunChart } from '../../proto/services.js';
import { chartOf } from '../../tasl-lang/draw/flow.js';
import type { Plan } from '../../tasl-lang/plan.js';
import { formatType } from '../../values/types.js';
import type { Stuck } from '../state/entries.js';
import { hasEnded } from '../state/store.js';
import { Journal, isPivot } from '../runs/journal.js';
import { ChartProgress } from './chart-progress.js';
import { detailsOf, eventsOfEntry, waitsOf, type RunRecord } from './views.js';

export function chartOfRun(plan: Plan, record: RunRecord): RunChart {
  const details = detailsOf(record);
  const { status } = record.found.live?.stored ?? record.found.stored;
  const chart = chartOf(plan);
  const progress = new ChartProgress(chart);
  const journal = new Journal();
  const eventBoxes: string[] = [];
  for (const entry of record.entries) {
    journal.add(entry);
    const box = progress.record(entry);
    eventBoxes.push(...eventsOfEntry(entry).map(() => box?.id ?? ''));
  }
  for (const underWay of details.history.slice(eventBoxes.length)) {
    const box =
      underWay.kind === 'waiting'
        ? progress.showWaits(waitsOf(record.found))
        : progress.show(underWay);
    eventBoxes.push(box?.id ?? '');
  }
  const stuck = status === 'attention' ? journal.all('attention').at(-1)?.stuck : undefined;
  progress.showStuck(stuck);
  if (hasEnded(status)) progress.end();
  const inEffect = journal.inEffect('transaction');
  return {
    details,
    boxes: chart.boxes.map((box) => progress.viewOf(box)),
    edges: chart.edges.map(({ from, to, label = '', dashed = false }) => ({
      from,
      to,
      label,
      dashed,
    })),
    eventBoxes,
    signals: Object.entries(plan.signals ?? {}).map(([name, type]) => ({
      name,
      type: type === null ? '' : formatType(type),
    })),
    standing: [...new Set(inEffect.map(({ name }) => name))],
    pivot: inEffect.find(isPivot)?.name ?? '',
    stuckAt: whatCanBeDoneByHand(stuck),
    hasFailed: journal.at('failure', '') !== undefined,
  };
}

function whatCanBeDoneByHand(stuck: Stuck | undefined): string {
  switch (stuck?.kind) {
    case 'compensation':
      return `the compensation of ${stuck.name}`;
    case 'transaction':
      return stuck.hasResults ? '' : `the transaction ${stuck.name}`;
    case 'settlement':
      return 'the undoing of a branch that committed early';
    default:
      return '';
  }
}
