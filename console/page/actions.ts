/** What an operator can do to a run. Whatever cannot be taken back is asked about first. */
import type { Resolution, Run } from '../../client/types.js';
import type { Chart } from '../types.js';
import { call } from './api.js';
import { button, html, type Child } from './dom.js';
import { controlFor, explained, field, openDialog, select, textOf } from './forms.js';
import type { Control } from './forms.js';
import { refresh } from './live.js';
import { notify } from './parts.js';

export function actionsFor(chart: Chart): Child {
  const { run, hasFailed, signals, standing, pivot } = chart;
  const { id, status } = run;
  if (run.endedAt !== null) return undefined;
  const isStuck = status === 'attention';
  const isGoing = status === 'running' || status === 'waiting';
  const retry = (): void => atOnce('Retry', call('retry', { id, transaction: '' }));
  const mayReplan = !hasFailed && status !== 'paused' && standing.length > 0;
  return [
    isStuck && button('Retry', retry, 'primary'),
    isStuck && button('Resolve…', () => askResolve(chart)),
    status === 'paused' &&
      button('Resume', () => atOnce('Resume', call('resume', { id })), 'primary'),
    !hasFailed &&
      signals.length > 0 &&
      button('Signal…', () => askSignal(chart), isGoing ? 'primary' : ''),
    isGoing && !hasFailed && button('Pause', () => atOnce('Pause', call('pause', { id }))),
    mayReplan && button('Re-plan…', () => askReplan(chart)),
    !hasFailed && pivot === '' && button('Abort…', () => askAbort(chart), 'risky'),
  ];
}

/** Long enough for a refusal to come back. After that the run itself shows how things go. */
const refusalMs = 1500;

/** Rejects with an early refusal. A later one, like the outcome, is told in a notice. */
function sent(what: string, reply: Promise<Run | null>): Promise<void> {
  return new Promise((resolve, reject) => {
    let tellFailure: (failure: Error) => void = reject;
    const timer = setTimeout(() => {
      tellFailure = (failure) => notifyFailure(what, failure);
      notify(`${what} is under way.`);
      resolve();
    }, refusalMs);
    const tell = (outcome: Run | null): void => {
      if (outcome !== null) notify(`${what} taken. Status of ${outcome.id}: ${outcome.status}.`);
      resolve();
    };
    void reply
      .then(tell, (error: unknown) => tellFailure(explained(error)))
      .finally(() => {
        clearTimeout(timer);
        refresh();
      });
  });
}

function atOnce(what: string, reply: Promise<Run | null>): void {
  sent(what, reply).catch((error: unknown) => notifyFailure(what, error));
}

function notifyFailure(what: string, error: unknown): void {
  const { message, hint } = explained(error);
  notify(`${what}: ${message}${hint === undefined ? '' : ` (${hint})`}`);
}

function askAbort({ run: { id }, standing }: Chart): void {
  const effect =
    standing.length === 0
      ? 'Nothing has committed so far.'
      : `What has committed will be compensated: ${standing.join(', ')}.`;
  openDialog(`Abort ${id}?`, {
    fields: html('p', {}, `${effect} An aborted run cannot be started again.`),
    verb: 'Abort the run',
    isDestructive: true,
    send: () => sent('Abort', call('abort', { id })),
  });
}

function askReplan({ run: { id }, standing }: Chart): void {
  const from = select(['', ...standing]);
  from.required = true;
  const effect = 'The transaction and all that depends on it are compensated, and then run again.';
  openDialog(`Re-plan ${id}?`, {
    fields: [html('p', {}, effect), field('From transaction', from)],
    verb: 'Undo and run again',
    isDestructive: true,
    send: () => sent('Re-plan', call('retry', { id, transaction: from.value })),
  });
}

function askSignal({ run: { id }, signals, boxes }: Chart): void {
  const awaited = boxes.filter(({ state }) => state === 'waiting').map(({ signal }) => signal);
  const name = select(
    signals.map((signal) => signal.name),
    signals.find((signal) => awaited.includes(signal.name))?.name,
  );
  const slot = html('div');
  let type = '';
  let control: Control | undefined;
  const showValue = (): void => {
    type = signals[name.selectedIndex]?.type ?? '';
    control = type === '' ? undefined : controlFor(type);
    slot.replaceChildren(...(control ? [field('Value', control, type)] : []));
  };
  name.onchange = showValue;
  showValue();
  openDialog(`Signal ${id}`, {
    fields: [field('Signal', name), slot, html('p', {}, 'A signal cannot be taken back.')],
    verb: 'Send the signal',
    send: () =>
      sent(
        'Signal',
        call('signal', { id, name: name.value, value: control && textOf(control, type) }),
      ),
  });
}

type Way = readonly [action: Resolution, label: string, effect: string];

function waysToResolve({ stuckAt, hasFailed }: Chart): Way[] {
  const ways: (Way | false)[] = [
    ['retry', 'Try again', 'The cause is mended. The run goes on from where it stopped.'],
    stuckAt !== '' && [
      'done',
      'Done by hand',
      `You have done ${stuckAt} yourself. Mongrel skips it for good, and goes on.`,
    ],
    !hasFailed && [
      'committed',
      'End as committed',
      'Nothing more is run. The databases stay as they are now.',
    ],
    [
      'aborted',
      'End as aborted',
      'Nothing more is compensated. What has committed stays in the databases.',
    ],
  ];
  return ways.filter((way) => way !== false);
}

function askResolve(chart: Chart): void {
  const { id } = chart.run;
  const choices = html('fieldset', {}, html('legend', {}, 'What is to become of it?'));
  for (const [value, label, effect] of waysToResolve(chart)) {
    const radio = html('input', { type: 'radio', name: 'action', value, required: true });
    choices.append(html('label', {}, radio, html('span', {}, label, html('small', {}, effect))));
  }
  const note = html('input', { autocomplete: 'off' });
  const send = (): Promise<void> => {
    const action = choices.querySelector<HTMLInputElement>(':checked')?.value as Resolution;
    return sent('Resolution', call('resolve', { id, action, note: note.value }));
  };
  const fields = [choices, field('Note', note, "kept in the run's history")];
  openDialog(`Resolve ${id}`, { fields, verb: 'Resolve the run', isDestructive: true, send });
}
