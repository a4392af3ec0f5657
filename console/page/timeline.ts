/** A run's history, oldest first. */
import type { RunEvent } from '../../client/types.js';
import type { Chart } from '../types.js';
import { button, html, type Child } from './dom.js';
import { counted } from './format.js';
import { badge, cause, empty, time, value } from './parts.js';

/** Which events are shown: the last so many, of one box or of all. */
export interface Focus {
  readonly box: string | undefined;
  readonly length: number;
}

export const usualLength = 200;
const mostSteps = 200;

export function timeline(
  { run, boxes, eventBoxes }: Chart,
  { box, length }: Focus,
  refocus: (change: Partial<Focus>) => void,
): Child {
  const events = [...run.history.entries()].filter(([index]) => !box || eventBoxes[index] === box);
  const hidden = events.length - length;
  const title = boxes.find(({ id }) => id === box)?.lines[0];
  const showAll = button('Show all', () => refocus({ box: undefined }), 'quiet');
  const items = events.slice(-length).map(([index, event]) => item(index, event, !!box));
  return [
    title !== undefined && html('p', { class: 'only' }, 'Only ', html('code', {}, title), showAll),
    hidden > 0 && button('Show earlier events', () => refocus({ length: length + usualLength })),
    items.length > 0 ? html('ol', { class: 'timeline' }, items) : empty('Nothing is recorded.'),
  ];
}

function item(index: number, event: RunEvent, isOpen: boolean): HTMLElement {
  const { kind, transaction, attempts, protocol, steps } = event;
  const facts = [attempts > 1 && `${attempts} tries`, protocol].filter(Boolean).join(' · ');
  const body = [
    transaction !== null && html('strong', {}, transaction, ' '),
    facts && html('small', {}, facts),
    event.cause !== null && html('p', {}, cause(event.cause, event.waits)),
    steps.length > 0 && stepList(steps, isOpen),
  ];
  const key = `${index} ${kind} ${String(isOpen)}`;
  return html('li', { 'data-key': key }, time(event.at), badge(kind), html('div', {}, body));
}

function stepList(steps: RunEvent['steps'], open: boolean): HTMLElement {
  const names = [...new Set(steps.map(({ database, step }) => `${database}.${step}`))];
  const calls = steps.slice(0, mostSteps).map(({ database, step, args, result }) => {
    const outcome = result !== null && html('div', {}, '→ ', value(result));
    return html('li', {}, html('b', {}, `${database}.${step} `), value(args), outcome);
  });
  const rest = steps.length - calls.length;
  const list = html(
    'ul',
    {},
    calls,
    rest > 0 && html('li', {}, `and ${counted(rest, 'more call')}`),
  );
  return html('details', { open }, html('summary', {}, names.join(', ')), list);
}
