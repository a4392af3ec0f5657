/** One run: why it is where it is, what can be done, its graph and its timeline. */
import type { RunDetails } from '../../client/types.js';
import type { Chart } from '../types.js';
import { actionsFor } from './actions.js';
import { html, patch, type Child } from './dom.js';
import { Graph } from './graph.js';
import { keepLive, refreshMs } from './live.js';
import { badge, cause, empty, lookOf, problem, time, value } from './parts.js';
import { linkTo, type ViewContext } from './routes.js';
import { durationOf, runsTable } from './runs-view.js';
import { timeline, usualLength, type Focus } from './timeline.js';

export function runView({ parameters, mayAct, signal }: ViewContext): HTMLElement {
  const view = html('section', {}, empty('Loading…'));
  const graph = new Graph();
  let focus: Focus = { box: undefined, length: usualLength };
  const show = (chart: Chart): void => {
    const refocus = (change: Partial<Focus>): void => {
      focus = { ...focus, ...change };
      show(chart);
    };
    const choose = (box: string): void => refocus({ box: box === focus.box ? undefined : box });
    const drawing = card(
      'Graph',
      html('div', { class: 'scroll' }, graph.draw(chart, focus.box, choose)),
    );
    const details = [valuesOf(chart.run), card('Timeline', timeline(chart, focus, refocus))];
    patch(
      view,
      heading(chart, mayAct),
      explanation(chart),
      html('div', { class: 'columns' }, drawing, html('div', {}, details)),
      chart.run.deliveries.length > 0 && card('Eventually', runsTable(chart.run.deliveries)),
    );
  };
  const back = html('a', { href: linkTo('runs') }, 'See all runs');
  const request = { id: parameters.get('id') ?? '' };
  keepLive({
    kind: 'chart',
    request,
    everyMs: refreshMs.chart,
    signal,
    show,
    fail: (failure) => patch(view, problem(failure), back),
  });
  return view;
}

function card(title: string, content: Child): HTMLElement {
  const attributes = { class: 'card', 'data-key': title, 'aria-label': title };
  return html('section', attributes, html('h2', {}, title), content);
}

function heading(chart: Chart, mayAct: boolean): HTMLElement {
  const { run } = chart;
  const status = html('span', { role: 'status', 'aria-label': 'Status' }, badge(run.status));
  const kind = html(
    'a',
    { href: linkTo('runs', { interaction: run.interaction }) },
    run.interaction,
  );
  const facts = [kind, ' · started ', time(run.startedAt), ` · ${durationOf(run)}`];
  return html(
    'div',
    { class: 'heading' },
    html('div', {}, html('h1', {}, html('bdi', {}, run.id), status), html('p', {}, facts)),
    html('div', { class: 'buttons' }, mayAct && actionsFor(chart)),
  );
}

/** Why the run is in its state, and what can be done about it. It stands at the top of the page. */
function explanation(chart: Chart): Child {
  const { status, reason, waits, history } = chart.run;
  const retrying = history.filter(
    (event) => ['running', 'compensating'].includes(event.kind) && event.cause !== null,
  );
  const notes = [
    ...retrying.map(
      (event) => `${event.transaction ?? ''}, try ${event.attempts}: ${event.cause ?? ''}`,
    ),
    ...advice(chart),
  ];
  const [lead = null, ...more] = reason === null ? notes : [reason, ...notes];
  if (lead === null) return undefined;
  const details = more.map((note) => html('small', {}, cause(note)));
  return html('p', { class: `callout ${lookOf(status).tone}` }, cause(lead, waits), details);
}

function advice({ run, pivot }: Chart): string[] {
  if (run.endedAt !== null) return [];
  const lines = pivot === '' ? [] : [`It is past its pivot ${pivot}, and cannot be undone.`];
  if (run.status === 'paused') return ['It starts nothing until it is resumed.', ...lines];
  if (run.status !== 'attention') return lines;
  return [
    'It stays as it is until somebody mends the cause and retries, or resolves it.',
    ...lines,
  ];
}

function valuesOf({ args, result }: RunDetails): Child {
  const pairs = Object.entries(args).map(([name, each]) =>
    html('div', {}, html('dt', {}, name), html('dd', {}, value(each))),
  );
  return [
    pairs.length > 0 && card('Arguments', html('dl', {}, pairs)),
    result !== null && card('Result', value(result)),
  ];
}
