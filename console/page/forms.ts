/** Forms that make one call, on the page or in a dialog. A refusal loses nothing that was typed. */
import { Failure, failureOf } from './api.js';
import { button, html, patch, type Child } from './dom.js';
import { problem } from './parts.js';

export interface FormOptions {
  readonly fields: Child;
  readonly verb: string;
  readonly isDestructive?: boolean;
  readonly send: () => Promise<void>;
}

export function form(
  { fields, verb, isDestructive, send }: FormOptions,
  cancel?: Node,
): HTMLFormElement {
  const alert = html('div', { role: 'alert' });
  const submit = html(
    'button',
    { type: 'submit', class: isDestructive ? 'grave' : 'primary' },
    verb,
  );
  const element = html(
    'form',
    {},
    fields,
    alert,
    html('div', { class: 'buttons' }, cancel, submit),
  );
  element.onsubmit = (event) => {
    event.preventDefault();
    if (submit.ariaDisabled === 'true') return;
    submit.ariaDisabled = 'true';
    patch(alert);
    void send()
      .catch((error: unknown) => patch(alert, problem(explained(error))))
      .finally(() => (submit.ariaDisabled = null));
  };
  return element;
}

/** A request that got no answer may have arrived all the same. */
export function explained(error: unknown): Failure {
  const failure = failureOf(error);
  if (failure.code !== 'lost') return failure;
  const hint = 'the request may or may not have taken effect: look before you repeat it';
  return new Failure(failure.code, failure.message, hint);
}

/** It opens with the focus on its first field, or else on Cancel, so that Enter destroys nothing. */
export function openDialog(title: string, options: FormOptions): void {
  const dialog = html('dialog', { 'aria-labelledby': 'dialog-title' });
  const close = (): void => dialog.close();
  const send = (): Promise<void> => options.send().then(close);
  const heading = html('h2', { id: 'dialog-title' }, title);
  dialog.append(heading, form({ ...options, send }, button('Cancel', close)));
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}

export function field(label: string, control: HTMLElement, help?: string): HTMLElement {
  const caption = html('span', {}, label, ' ', help && html('small', {}, help));
  return html('label', { class: 'field' }, caption, control);
}

export function select(choices: readonly string[], chosen?: string): HTMLSelectElement {
  const options = choices.map((value) =>
    html('option', { value, selected: value === chosen }, value || 'Choose…'),
  );
  return html('select', {}, options);
}

const examples: Readonly<Record<string, string>> = {
  int: '42',
  bigint: '42',
  float: '1.5',
  decimal: '9.50',
  date: '2030-01-31',
  timestamp: '2030-01-31T12:00:00Z',
  bytes: 'base64',
};

export type Control = HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement;

/** Takes a value of the type, written as on a command line. The coordinator checks it. */
export function controlFor(type: string): Control {
  const isOptional = type.endsWith('?');
  const base = isOptional ? type.slice(0, -1) : type;
  const control = bareControl(base);
  control.required = !isOptional && base !== 'text';
  return control;
}

function bareControl(type: string): Control {
  if (type === 'bool') return select(['', 'true', 'false']);
  const plain = { spellcheck: 'false', autocomplete: 'off' };
  if (/^(json$|[[{])/.test(type)) return html('textarea', { ...plain, placeholder: 'JSON' });
  return html('input', { ...plain, placeholder: examples[type] });
}

/** An optional value that is left empty is null. */
export function textOf(control: Control, type: string): string {
  return control.value === '' && type.endsWith('?') ? 'null' : control.value;
}
