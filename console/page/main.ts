/** Finds out who is looking, and shows the view that the address names. */
import { call, failureOf, hasToken, keepToken } from './api.js';
import { databasesView } from './databases-view.js';
import { button, byId, html, patch, type Child } from './dom.js';
import { field, form } from './forms.js';
import { events, keepLive, refreshMs } from './live.js';
import { empty, problem } from './parts.js';
import { currentRoute, linkTo, type ViewName, type ViewContext } from './routes.js';
import { runView } from './run-view.js';
import { runsView } from './runs-view.js';
import { submitView } from './submit-view.js';

const views = new Map<string, (visit: ViewContext) => HTMLElement>([
  ['runs', runsView],
  ['run', runView],
  ['databases', databasesView],
  ['submit', submitView],
]);

/** The pause before the page asks again a server that did not answer when it loaded. */
const reconnectMs = 2000;
const mostCounted = 100;

let leaving = new AbortController();
/** Undefined until the server has given the token's role. */
let mayAct: boolean | undefined;
let stuckCount = 0;

function leave(): AbortSignal {
  leaving.abort();
  leaving = new AbortController();
  for (const dialog of document.querySelectorAll('dialog')) dialog.close();
  return leaving.signal;
}

function showView(): void {
  if (mayAct === undefined) return;
  const signal = leave();
  const { view, parameters } = currentRoute();
  const make = views.get(view) ?? (() => empty('The console has no such page.'));
  const focusedId = document.activeElement?.id ?? '';
  byId('view').replaceChildren(make({ parameters, mayAct, signal }));
  // A filter that led here keeps the focus.
  (document.getElementById(focusedId) ?? byId('view')).focus({ preventScroll: true });
  scrollTo(0, 0);
  showHeader();
  const request = { status: 'attention', limit: mostCounted } as const;
  keepLive({ kind: 'list', request, everyMs: refreshMs.attentionCount, signal, show: countStuck });
}

function countStuck(runs: readonly unknown[]): void {
  stuckCount = runs.length;
  showHeader();
}

function showHeader(): void {
  const icon = html('img', { src: 'icon.svg', alt: '', width: 22, height: 22 });
  const brand = html('a', { class: 'brand', href: linkTo('runs') }, icon, 'Mongrel');
  patch(byId('top'), brand, mayAct !== undefined && navigation(mayAct));
  document.title = mayAct === undefined || stuckCount === 0 ? 'Mongrel' : `(${stuckCount}) Mongrel`;
}

function navigation(isOperator: boolean): Child {
  const tab = (view: ViewName, label: string): HTMLElement => {
    const isCurrent = currentRoute().view.replace(/^run$/, 'runs') === view;
    return html('a', { href: linkTo(view), 'aria-current': isCurrent && 'page' }, label);
  };
  const tabs = [tab('runs', 'Runs'), tab('databases', 'Databases')];
  const count = stuckCount === mostCounted ? `${stuckCount}+` : stuckCount;
  const alarm = { class: 'badge alarm', href: linkTo('runs', { status: 'attention' }) };
  return [
    html('nav', {}, tabs, isOperator && tab('submit', 'Submit')),
    stuckCount > 0 && html('a', alarm, `${count} ${count === 1 ? 'needs' : 'need'} attention`),
    !isOperator && html('span', { class: 'badge plain' }, 'read-only'),
    hasToken() && button('Sign out', showSignIn, 'quiet'),
  ];
}

async function enter(): Promise<void> {
  mayAct = (await call('session', {})).role === 'full';
  showView();
}

function showSignIn(): void {
  leave();
  keepToken(undefined);
  mayAct = undefined;
  showHeader();
  const token = html('input', { type: 'password', required: true, pattern: '\\s*[!-~]+\\s*' });
  const send = async (): Promise<void> => {
    keepToken(token.value.trim());
    await enter();
  };
  const fields = field('Token', token, "one of the coordinator's tokens or readOnlyTokens");
  const content = [html('h1', {}, 'Sign in'), form({ fields, verb: 'Sign in', send })];
  byId('view').replaceChildren(html('section', { class: 'card narrow' }, content));
  token.focus();
}

function start(): void {
  enter().catch((error: unknown) => {
    const failure = failureOf(error);
    if (failure.code === 'unauthenticated') {
      showSignIn();
    } else {
      patch(byId('view'), problem(failure));
      setTimeout(start, reconnectMs);
    }
  });
}

addEventListener('hashchange', showView);
events.addEventListener('unauthenticated', showSignIn);
showHeader();
start();
