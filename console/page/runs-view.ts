/** The list of runs, with its filters and its pages. */
import type { ListOptions, RunStatus, RunSummary } from '../../client/types.js';
import { html, patch, type Child } from './dom.js';
import { formatAge, formatDuration, formatJson, shortened } from './format.js';
import { keepLive, refreshMs } from './live.js';
import { badge, cause, empty, problem, row, table, time } from './parts.js';
import { linkTo, type ViewContext } from './routes.js';

type Choice = Omit<ListOptions, 'limit'>;

const pageSize = 50;

/** In the order of the filter's links. The type makes sure that no status is missing. */
const statuses = Object.keys({
  attention: true,
  running: true,
  waiting: true,
  paused: true,
  compensating: true,
  committed: true,
  aborted: true,
} satisfies Record<RunStatus, true>) as RunStatus[];

export function runsView({ parameters, signal }: ViewContext): HTMLElement {
  const choice: Choice = {
    status: statuses.find((status) => status === parameters.get('status')),
    interaction: parameters.get('interaction') ?? undefined,
    before: parameters.get('before') ?? undefined,
  };
  const list = html('div', {}, empty('Loading…'));
  keepLive({
    kind: 'list',
    // One extra run tells whether there is another page.
    request: { ...choice, limit: pageSize + 1 },
    everyMs: refreshMs.runs,
    signal,
    show: (runs) => patch(list, page(runs, choice)),
    fail: (failure) => patch(list, problem(failure)),
  });
  const filters = [statusFilter(choice), interactionFilter(choice, signal), finder()];
  const heading = html('h1', {}, 'Runs');
  return html('section', {}, heading, html('div', { class: 'filters' }, filters), list);
}

function statusFilter({ status, interaction }: Choice): HTMLElement {
  const links = [undefined, ...statuses].map((each) => {
    const href = linkTo('runs', { status: each, interaction });
    const id = `status-${each ?? 'all'}`;
    return html('a', { id, href, 'aria-current': each === status && 'true' }, each ?? 'all');
  });
  return html('nav', { class: 'chips', 'aria-label': 'Status' }, links);
}

/** Takes any name, since a run may come from a file that was never defined. */
function interactionFilter({ status, interaction }: Choice, signal: AbortSignal): Child {
  const names = html('datalist', { id: 'interactions' });
  const input = searchBox('interaction', 'Interaction', interaction);
  input.setAttribute('list', names.id);
  input.onchange = () => (location.hash = linkTo('runs', { status, interaction: input.value }));
  keepLive({
    kind: 'interactions',
    request: {},
    everyMs: refreshMs.interactions,
    signal,
    show: (defined) =>
      patch(
        names,
        defined.map(({ name }) => html('option', { value: name })),
      ),
  });
  return [input, names];
}

function finder(): HTMLElement {
  const input = searchBox('finder', 'Go to run id');
  input.onkeydown = ({ key }) => {
    if (key === 'Enter' && input.value !== '') location.hash = linkTo('run', { id: input.value });
  };
  return input;
}

function searchBox(id: string, label: string, value?: string): HTMLInputElement {
  return html('input', { id, type: 'search', placeholder: label, 'aria-label': label, value });
}

function page(found: readonly RunSummary[], choice: Choice): Child {
  const runs = found.slice(0, pageSize);
  const link = (label: string, before?: string): HTMLElement =>
    html('a', { class: 'button', href: linkTo('runs', { ...choice, before }) }, label);
  const pages = [
    choice.before !== undefined && link('Newest'),
    found.length > pageSize && link('Older', runs.at(-1)?.id),
  ];
  return [
    html('div', { class: 'card' }, runs.length > 0 ? runsTable(runs) : nothingFound(choice)),
    html('nav', { class: 'buttons', 'aria-label': 'Pages' }, pages),
  ];
}

function nothingFound({ status, interaction, before }: Choice): HTMLElement {
  if (before !== undefined) return empty('There are no older runs.');
  if (status === 'attention' && !interaction) return empty('No run needs attention.');
  return empty(status || interaction ? 'No run fits these filters.' : 'There are no runs yet.');
}

export function runsTable(runs: readonly RunSummary[]): HTMLElement {
  const rows = runs.map((run) =>
    row(
      run.id,
      badge(run.status),
      html('a', { class: 'id', href: linkTo('run', { id: run.id }) }, run.id),
      run.interaction,
      time(run.startedAt),
      durationOf(run),
      gistOf(run),
    ),
  );
  const headings = ['Status', 'Run', 'Interaction', 'Started', 'Duration', 'Reason or result'];
  return table(headings, rows, 'runs');
}

function gistOf({ reason, waits, result }: RunSummary): Child {
  if (reason !== null) return cause(reason, waits, 160);
  return result !== null && html('code', {}, shortened(formatJson(result), 52));
}

export function durationOf({ startedAt, endedAt }: RunSummary): string {
  if (endedAt === null) return `${formatAge(startedAt)} so far`;
  return formatDuration(Date.parse(endedAt) - Date.parse(startedAt));
}
