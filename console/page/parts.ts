/** Small pieces that several views show. */
import type { RunEvent, RunStatus, RunWait } from '../../client/types.js';
import type { BoxState } from '../../values/statuses.js';
import type { Failure } from './api.js';
import { byId, html, type Child } from './dom.js';
import { formatJson, formatTime, shortened, splitAround } from './format.js';

/** Whatever has a badge: a run, an event, a box or a database. */
type State = RunStatus | RunEvent['kind'] | BoxState | 'healthy' | 'trouble';

/** Each state's colour, and the sign that says the same without colour. */
const looks: Partial<Record<State, readonly [tone: string, sign: string]>> = {
  committed: ['good', '✓'],
  passed: ['good', '✓'],
  healthy: ['good', '✓'],
  running: ['busy', '▸'],
  watching: ['busy', '◉'],
  waiting: ['wait', '…'],
  paused: ['wait', '‖'],
  compensating: ['undo', '↩'],
  compensated: ['undo', '↩'],
  doomed: ['undo', '↩'],
  replanned: ['busy', '↻'],
  violated: ['wait', '!'],
  failed: ['bad', '✕'],
  attention: ['alarm', '!'],
  stuck: ['alarm', '!'],
  trouble: ['alarm', '!'],
  aborted: ['plain', '✕'],
  undone: ['plain', '↩'],
  unreached: ['plain', ''],
};

const wordings: Partial<Record<State, string>> = {
  replanned: 're-planned',
  unreached: 'not reached',
  doomed: 'not yet compensated',
};

export function lookOf(state: State): { tone: string; sign: string; word: string } {
  const [tone, sign] = looks[state] ?? ['plain', '•'];
  return { tone, sign, word: wordings[state] ?? state };
}

export function badge(state: State): HTMLElement {
  const { tone, sign, word } = lookOf(state);
  return html('span', { class: `badge ${tone}`, 'data-sign': sign }, word);
}

export function time(iso: string): HTMLElement {
  return html('time', { datetime: iso, title: iso }, formatTime(iso));
}

/** A value may be megabytes long, which would stall the page. */
const longestValue = 4000;

export function value(json: unknown): HTMLElement {
  return html('code', {}, shortened(formatJson(json), longestValue));
}

/** The deadlines of `waits` are shown in the reader's zone, like every other time. */
export function cause(
  text: string | null,
  waits: readonly RunWait[] = [],
  length = longestValue,
): Child {
  if (text === null) return undefined;
  const deadlines = waits.flatMap(({ deadline }) => deadline ?? []);
  return splitAround(shortened(text, length), deadlines).map((part) =>
    deadlines.includes(part) ? time(part) : part,
  );
}

export function table(headings: readonly string[], rows: Child, style = ''): HTMLElement {
  const cells = headings.map((heading) => html('th', { scope: 'col' }, heading));
  const head = html('thead', {}, html('tr', {}, cells));
  return html('table', { class: style }, head, html('tbody', {}, rows));
}

export function row(key: string, ...cells: Child[]): HTMLElement {
  return html(
    'tr',
    { 'data-key': key },
    cells.map((cell) => html('td', {}, cell)),
  );
}

export function empty(...text: Child[]): HTMLElement {
  return html('p', { class: 'empty' }, text);
}

export function problem({ message, hint }: Failure): HTMLElement {
  return html('p', { class: 'callout bad' }, message, hint && html('small', {}, hint));
}

/** Long enough to read one sentence. */
const noticeMs = 6000;

export function notify(text: string): void {
  const notice = html('p', {}, text);
  byId('notices').replaceChildren(notice);
  setTimeout(() => notice.remove(), noticeMs);
}
