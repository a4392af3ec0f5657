/** Keeps a view up to date by polling, and says so when that stops working. */
import type { Calls } from '../types.js';
import { call, failureOf, type Failure, type ReplyCache } from './api.js';
import { byId, html, patch } from './dom.js';
import { formatTime } from './format.js';

export interface Feed<Kind extends keyof Calls> {
  readonly kind: Kind;
  readonly request: Calls[Kind]['request'];
  readonly everyMs: number;
  /** Ends the feed. */
  readonly signal: AbortSignal;
  readonly show: (reply: Calls[Kind]['reply']) => void;
  /** For a failure that will not pass by itself. */
  readonly fail?: (failure: Failure) => void;
}

/** How often each feed asks. */
export const refreshMs = {
  /** One run, which somebody is watching move. */
  chart: 500,
  /** A page of runs costs more to read than one run. */
  runs: 1000,
  /** Each call probes every database. */
  databases: 2000,
  /** It is in the header, and so is asked for beside every view's own feed. */
  attentionCount: 3000,
  /** They change only when somebody defines one. */
  interactions: 30_000,
} as const;

/** `refresh` wakes every feed. `unauthenticated` tells that the token no longer works. */
export const events = new EventTarget();

export function refresh(): void {
  events.dispatchEvent(new Event('refresh'));
}

document.addEventListener('visibilitychange', refresh);

/** A hidden tab asks just often enough to keep the count in its title right. */
const hiddenEveryMs = 30_000;
/** A feed waits this many times as long as its call took, so that it never keeps a coordinator busy. */
const pauseFactor = 4;
/** However slow a call was, the view is no staler than this on top of it. */
const longestPauseMs = 5000;

export function keepLive<Kind extends keyof Calls>(feed: Feed<Kind>): void {
  void (async () => {
    const cache: ReplyCache = {};
    while (!feed.signal.aborted) {
      const startMs = performance.now();
      await ask(feed, cache);
      const pauseMs = Math.min((performance.now() - startMs) * pauseFactor, longestPauseMs);
      await pause(document.hidden ? hiddenEveryMs : Math.max(feed.everyMs, pauseMs));
    }
  })();
  feed.signal.addEventListener('abort', () => report(feed, undefined));
}

async function ask<Kind extends keyof Calls>(feed: Feed<Kind>, cache: ReplyCache): Promise<void> {
  try {
    const reply = await call(feed.kind, feed.request, cache);
    if (feed.signal.aborted) return;
    feed.show(reply);
    report(feed, undefined);
  } catch (error) {
    if (feed.signal.aborted) return;
    const failure = failureOf(error);
    const isFinal = feed.fail !== undefined && ['not-found', 'bad-input'].includes(failure.code);
    if (failure.code === 'unauthenticated') events.dispatchEvent(new Event('unauthenticated'));
    else if (isFinal) feed.fail(failure);
    report(feed, isFinal || failure.code === 'unauthenticated' ? undefined : failure);
  }
}

function pause(ms: number): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      events.removeEventListener('refresh', wake);
      resolve();
    };
    const timer = setTimeout(wake, ms);
    events.addEventListener('refresh', wake);
  });
}

const troubles = new Map<object, { readonly message: string; readonly since: string }>();

function report(feed: object, failure: Failure | undefined): void {
  const since = troubles.get(feed)?.since ?? new Date().toISOString();
  if (failure === undefined) troubles.delete(feed);
  else troubles.set(feed, { message: failure.message, since });
  const [first] = troubles.values();
  document.body.classList.toggle('stale', first !== undefined);
  patch(
    byId('lost'),
    first && [
      html('strong', {}, `Not live since ${formatTime(first.since)}: `),
      `${first.message}. Still trying.`,
    ],
  );
}
