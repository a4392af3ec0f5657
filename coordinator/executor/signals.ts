/**
 * Sends a run a signal, which its journal keeps until a wait takes it.
 *
 * The limit on untaken signals holds for each name, so that a flood of one cannot shut out another.
 * A signal that nothing waits for leaves a parked run parked. Its entry has the counts of untaken
 * signals, so the next such signal needs only that entry, and not the whole journal.
 */
import type { SignalRequest } from '../../proto/services.js';
import { fromJsonForm, fromText, toJsonForm } from '../../values/convert.js';
import { MongrelError } from '../../values/errors.js';
import { encodeJson, parseJson } from '../../values/json.js';
import { limits } from '../../values/limits.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import { ownField, type Json } from '../../values/types.js';
import type { Run } from '../runs/run.js';
import type { SignalCounts } from '../state/entries.js';
import type { NodeWait, StateStore } from '../state/store.js';
import { loadUnfinished, refusal } from './actions.js';
import type { Registry, RunLookup } from './registry.js';

/** Call within the registry's `withRun`. */
export async function signal(
  store: StateStore,
  registry: Registry,
  found: RunLookup,
  request: SignalRequest,
): Promise<RunLookup> {
  const name = request.name.normalize();
  const staysIdle = staysIdleAfter(name, found, registry);
  const { run, counts } =
    (staysIdle ? await loadLastSignal(store, registry, found) : undefined) ??
    (await loadWhole(registry, found));
  const value = signalValue(run, name, request);
  const count = ownField(counts, name) ?? 0;
  if (count >= limits.unreadSignals) {
    const signals = `${limits.unreadSignals} signals named ${quoted(name)}`;
    throw refusal(run.stored, `has ${signals} that it has not taken, which is the limit`);
  }
  // The status is stored first. After a crash in between, the run wakes and finds no signal, which
  // is harmless.
  if (run.stored.status === 'waiting' && !staysIdle)
    await run.setState({ status: 'running', reason: '' });
  const untaken = staysIdle ? { untaken: { ...counts, [name]: count + 1 } } : {};
  await run.log({ kind: 'signal', name, value, ...untaken });
  run.wakeWaits();
  return registry.start(run);
}

/** Where no alarms are running, as in a command, any signal resumes a run, so that what is due acts. */
function staysIdleAfter(name: string, { stored, live }: RunLookup, registry: Registry): boolean {
  const { status, waitsJson } = stored;
  if (live !== undefined) return false;
  if (status === 'paused' || status === 'attention') return true;
  if (status !== 'waiting' || !waitsJson || !registry.resumer.alarms.isRunning) return false;
  const waits = JSON.parse(waitsJson) as NodeWait[];
  return !waits.some(({ kind, subject }) => kind === 'signal' && subject === name);
}

interface Loaded {
  readonly run: Run;
  readonly counts: SignalCounts;
}

async function loadWhole(registry: Registry, found: RunLookup): Promise<Loaded> {
  const run = await loadUnfinished(registry, found, 'signalled');
  return { run, counts: run.journal.untakenSignalCounts() };
}

/** If the last entry is a signal with counts, the run has taken none since, and is not ending. */
async function loadLastSignal(
  store: StateStore,
  registry: Registry,
  found: RunLookup,
): Promise<Loaded | undefined> {
  const last = await store.lastEntry(found.stored.id);
  if (last?.entry.kind !== 'signal' || last.entry.untaken === undefined) return undefined;
  return { run: await registry.load(found, [last]), counts: last.entry.untaken };
}

function signalValue({ plan }: Run, name: string, { valueJson, valueText }: SignalRequest): Json {
  const signals = plan.signals ?? {};
  const type = ownField(signals, name);
  if (type === undefined) {
    const hint = suggestName(name, Object.keys(signals));
    throw new MongrelError('bad-input', `${plan.name} waits for no signal ${quoted(name)}`, {
      hint,
    });
  }
  const context = `signal ${name}`;
  if (type === null) {
    if (valueText === undefined && (valueJson ?? 'null') === 'null') return null;
    throw new MongrelError('bad-input', `${context} takes no value`);
  }
  const given = valueJson === undefined ? undefined : parseJson(valueJson);
  const form = toJsonForm(
    type,
    valueText === undefined
      ? fromJsonForm(type, given, context)
      : fromText(type, valueText, context),
  );
  encodeJson(form);
  return form;
}
