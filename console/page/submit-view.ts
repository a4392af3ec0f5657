/** Starts a run, from a form that is made of an interaction's parameters. */
import type { DefinedInteraction } from '../../client/types.js';
import { call, failureOf } from './api.js';
import { html, patch } from './dom.js';
import { controlFor, field, form, select, textOf } from './forms.js';
import { empty, problem } from './parts.js';
import { linkTo, type ViewContext } from './routes.js';

export function submitView({ mayAct }: ViewContext): HTMLElement {
  if (!mayAct) return empty('A read-only token cannot submit runs.');
  const content = html('div', {}, empty('Loading…'));
  call('interactions', {}).then(
    (interactions) => content.replaceChildren(chooser(interactions)),
    (error: unknown) => patch(content, problem(failureOf(error))),
  );
  return html('section', { class: 'card narrow' }, html('h1', {}, 'Submit a run'), content);
}

function chooser(interactions: readonly DefinedInteraction[]): HTMLElement {
  if (interactions.length === 0) {
    return empty('No interaction is defined. Use ', html('code', {}, 'mongrel define FILE'), '.');
  }
  const names = interactions.map(({ name }) => name);
  const choice = select(names.length === 1 ? names : ['', ...names]);
  const slot = html('div');
  const showForm = (): void => {
    const chosen = interactions.find(({ name }) => name === choice.value);
    slot.replaceChildren(...(chosen ? [formOf(chosen)] : []));
  };
  choice.onchange = showForm;
  showForm();
  return html('div', {}, field('Interaction', choice), slot);
}

function formOf({ name, parameters }: DefinedInteraction): HTMLElement {
  const inputs = Object.entries(parameters).map(([label, type]) => ({
    label,
    type,
    control: controlFor(type),
  }));
  // Made here, so that sending the form again after a lost answer cannot start a second run.
  const id = html('input', { value: freshId(), required: true, spellcheck: 'false' });
  const onConflict = select(['queue', 'refuse']);
  const send = async (): Promise<void> => {
    const texts = inputs.map(({ label, type, control }) => [label, textOf(control, type)] as const);
    const textArgs = Object.fromEntries(texts);
    await call('submit', { id: id.value, name, textArgs, onConflict: onConflict.value });
    location.hash = linkTo('run', { id: id.value });
  };
  const fields = [
    inputs.map(({ label, type, control }) => field(label, control, type)),
    html('hr'),
    field('Run id', id, 'the same id never starts a second run'),
    field('On conflict', onConflict, 'at a step that another run excludes'),
  ];
  return form({ fields, verb: `Submit ${name}`, send });
}

function freshId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(8));
  return `console-${Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')}`;
}
