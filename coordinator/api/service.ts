/** The public calls, as proto/coordinator.proto declares them. */
import type * as wire from '../../proto/services.js';
import { SpecError, type Diagnostic } from '../../tasl-lang/diagnostic.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { RunStatus } from '../../values/statuses.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import type { LocalService } from './router.js';
import { Cancelled } from '../commit/retry-state.js';
import type { Context } from '../runs/context.js';
import { Intake, type AcceptOptions } from '../executor/intake.js';
import { listCoordinators, listDatabases, listInteractions, listSteps } from './overview.js';
import type { Plans } from '../executor/plans.js';
import * as actions from '../executor/actions.js';
import { requireRun, type RunLookup, type Registry } from '../executor/registry.js';
import { detailsOf, outcomeOf, revisionOf, summaryOf, type RunRecord } from './views.js';
import { signal } from '../executor/signals.js';
import { waitFor } from '../executor/wait-for.js';
import { decisionOf } from '../state/entries.js';
import type { StoredEntry } from '../state/store.js';

/** What the store calls a run that the service shows with each status. */
const storedAs: ReadonlyMap<string, RunStatus[]> = new Map([
  ['running', ['running']],
  ['waiting', ['running', 'waiting']],
  ['paused', ['paused']],
  ['compensating', ['compensating']],
  ['attention', ['attention']],
  ['committed', ['committed']],
  ['aborted', ['aborted']],
]);

export function createService(context: Context, plans: Plans, registry: Registry): LocalService {
  const intake = new Intake(context, plans, registry);
  const accept = async (request: wire.RunRequest, terms: AcceptOptions): Promise<RunLookup> =>
    registry.requireHere(await intake.accept(request, terms));
  const act = (id: string, action: (found: RunLookup) => Promise<RunLookup>): Promise<RunLookup> =>
    registry
      .withRun(id, (found) => action(registry.requireHere(requireRun(id, found))))
      .catch(explainHalt);
  const whenStopped = async (found: Promise<RunLookup>): Promise<wire.RunOutcome> =>
    outcomeOf(await waitFor(registry, await found));
  const whenIdle = async (found: Promise<RunLookup>): Promise<wire.RunOutcome> =>
    outcomeOf(await waitFor(registry, await found, isIdle));
  const atOnce = async (found: Promise<RunLookup>): Promise<wire.RunOutcome> =>
    outcomeOf(await found);
  const find = async (id: string): Promise<RunLookup> => requireRun(id, await registry.find(id));
  const details = async (found: RunLookup): Promise<wire.RunDetails> =>
    detailsOf(await recordOf(context, registry, found));
  const chart = async (found: RunLookup): Promise<wire.RunChart> => {
    const { chartOfRun } = await import('./chart.js');
    const plan = found.live?.plan ?? (await plans.ofRun(found.stored));
    return chartOfRun(plan, await recordOf(context, registry, found));
  };
  const calls: LocalService['calls'] = {
    check: (spec) => checkSpec(context, plans, spec, false).catch(asDiagnostics),
    define: (spec) => checkSpec(context, plans, spec, true),
    graph: (request) => drawGraph(plans, request),
    run: (request) =>
      whenStopped(accept(request, { reachability: 'as-last-seen', caller: 'waits' })),
    submit(request) {
      const reachability = request.requireReachable ? 'asked-now' : 'unchecked';
      return atOnce(accept(request, { reachability, caller: 'leaves' }));
    },
    status: async ({ id }) => details(registry.requireHere(await find(id))),
    chart: async ({ id }) => chart(registry.requireHere(await find(id))),
    async follow({ id, revision }) {
      const found = await act(id, (stored) => registry.resume(stored));
      // A signal that leaves a run parked adds to its history, but not to its revision.
      const hasChanged = (now: RunLookup): boolean => now !== found || revisionOf(now) !== revision;
      return details(await waitFor(registry, found, hasChanged));
    },
    list: (request) => listRuns(context, registry, request),
    steps: () => listSteps(context),
    interactions: () => listInteractions(context, plans),
    databases: () => listDatabases(context),
    coordinators: () => listCoordinators(context),
    abort: ({ id }) => whenStopped(act(id, (found) => actions.abort(registry, found))),
    async retry({ id, transaction }) {
      if (transaction === '') await actions.readyToResolve(registry, id, 'retry');
      return whenIdle(act(id, (found) => actions.retry(registry, found, transaction)));
    },
    async resolve({ id, action, note }) {
      await actions.readyToResolve(registry, id, action);
      return whenIdle(act(id, (found) => actions.resolve(registry, found, action, note)));
    },
    signal: (request) =>
      atOnce(act(request.id, (found) => signal(context.store, registry, found, request))),
    pause: ({ id }) => atOnce(act(id, (found) => actions.pause(registry, found))),
    resume: ({ id }) => atOnce(act(id, (found) => actions.resume(registry, found))),
  };
  const stored: LocalService['stored'] = {
    status: async ({ id }) => details(await find(id)),
    chart: async ({ id }) => chart(await find(id)),
  };
  return { calls, stored };
}

function explainHalt(error: unknown): never {
  if (!(error instanceof Cancelled)) throw error;
  throw new MongrelError('outcome-unknown', 'the coordinator stopped while it stored the request');
}

function isIdle({ live }: RunLookup): boolean {
  if (live === undefined) return true;
  return [...live.retryStates].some(({ queued, keepsFailing }) => queued || keepsFailing);
}

async function drawGraph(
  plans: Plans,
  { spec, name, format }: Parameters<wire.CoordinatorCalls['graph']>[0],
): Promise<{ text: string }> {
  if (format !== '' && format !== 'mermaid' && format !== 'dot') {
    throw new MongrelError('bad-input', `unknown format ${quoted(format)}`, {
      hint: suggestName(format, ['mermaid', 'dot']),
    });
  }
  const { drawPlan } = await import('../../tasl-lang/draw/index.js');
  return { text: drawPlan((await plans.choose(name, spec)).plan, format || 'mermaid') };
}

async function checkSpec(
  context: Context,
  plans: Plans,
  spec: wire.SpecRequest,
  store: boolean,
): Promise<wire.SpecReply> {
  const compiled = await plans.compile(spec);
  const interactions: wire.InteractionInfo[] = [];
  for (const { plan } of compiled.plans) interactions.push(await plans.describe(plan, spec));
  if (store) await context.store.define(compiled.plans);
  return { interactions, diagnostics: compiled.warnings.map(toWire) };
}

function asDiagnostics(error: unknown): wire.SpecReply {
  if (error instanceof SpecError)
    return { interactions: [], diagnostics: error.diagnostics.map(toWire) };
  throw error;
}

function toWire(diagnostic: Diagnostic): wire.SpecReply['diagnostics'][number] {
  return { ...diagnostic, suggestion: diagnostic.suggestion ?? '' };
}

async function recordOf(
  { store }: Context,
  registry: Registry,
  found: RunLookup,
): Promise<RunRecord> {
  const { id, status } = found.stored;
  if (found.live !== undefined && (status !== 'committed' || found.live.isDecided))
    return { found, entries: found.live.journal.entries, deliveries: [] };
  const confirmed = committedAmong(await store.entries(id));
  const deliveries = (await store.deliveriesOf(id)).map((stored) =>
    summaryOf({ stored, live: registry.live(stored.id) }),
  );
  return { found, entries: confirmed.map(({ entry }) => entry), deliveries };
}

async function listRuns(
  { store }: Context,
  registry: Registry,
  request: wire.ListRequest,
): Promise<{ runs: wire.RunSummary[] }> {
  const { status } = request;
  const statuses = storedAs.get(status);
  if (status !== '' && statuses === undefined) {
    throw new MongrelError('bad-input', `unknown status ${quoted(status)}`, {
      hint: suggestName(status, storedAs.keys()),
    });
  }
  if (request.limit > limits.listPage.largest) {
    throw new MongrelError('bad-input', `one page holds at most ${limits.listPage.largest} runs`);
  }
  const limit = request.limit || limits.listPage.usual;
  const interaction = request.interaction.normalize() || undefined;
  const runs: wire.RunSummary[] = [];
  // The store does not know of every run that is waiting, so a page may take several reads to fill.
  for (let before = request.before || undefined; ;) {
    const page = await store.runs({ statuses, interaction, before, limit });
    const summaries = page.map((stored) => summaryOf({ stored, live: registry.live(stored.id) }));
    runs.push(...summaries.filter(({ outcome }) => status === '' || outcome?.status === status));
    if (runs.length >= limit || page.length < limit) return { runs: runs.slice(0, limit) };
    before = page.at(-1)?.id;
  }
}

/** An entry with a missing branch stays pending, but a person needs to see its calls. */
function committedAmong(stored: readonly StoredEntry[]): StoredEntry[] {
  const named = stored.flatMap(({ entry }) =>
    entry.kind === 'attention' && entry.stuck?.kind === 'settlement'
      ? (entry.stuck.committed ?? [])
      : [],
  );
  return stored.filter(
    ({ entry, pending }) => !pending || named.includes(decisionOf(entry)?.attempt ?? ''),
  );
}
