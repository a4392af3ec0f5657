import { compile } from '../../tasl-lang/compile.js';
import { SpecError, type Diagnostic } from '../../tasl-lang/diagnostic.js';
import type { Plan } from '../../tasl-lang/plan.js';
import type { Catalog, StepEffect, StepSignature } from '../../values/catalog.js';
import { parseDeclaredType, type DeclaredType, type RecordType } from '../../values/types.js';

export function step(
  effect: StepEffect,
  args: Record<string, DeclaredType>,
  returns?: DeclaredType,
  retriable = effect === 'lasting',
): StepSignature {
  return {
    args: parseDeclaredType(args, 'args') as RecordType,
    ...(returns && { returns: parseDeclaredType(returns, 'returns') }),
    effect,
    retriable,
    fingerprint: 'test',
  };
}

const bank: Catalog = {
  withdraw: step('undoable', { account: 'int', amount: 'decimal' }, { balance: 'decimal' }),
  deposit: step('undoable', { account: 'int', amount: 'decimal', memo: 'text?' }),
  balance: step('read', { account: 'int' }, { balance: 'decimal' }),
};

const booking = { customer: 'text', city: 'text' } as const;
const seat = { flight: 'text', price: 'decimal' } as const;

export const catalogs = new Map<string, Catalog>([
  ['east', bank],
  ['west', bank],
  [
    'airline',
    {
      book: step('undoable', booking, seat),
      search: step('read', { city: 'text' }, [seat]),
      flight: step('read', { number: 'text' }, { status: 'text' }),
      reserve: step('undoable', { customer: 'text', flight: 'text' }),
      ticket: step('pivot', { customer: 'text' }),
    },
  ],
  ['rail', { book: step('undoable', booking, { price: 'decimal' }) }],
  ['hotel', { book: step('undoable', booking, { price: 'decimal' }) }],
  ['cars', { rent: step('undoable', booking) }],
  ['agency', { confirm: step('lasting', { customer: 'text' }) }],
  [
    'db',
    {
      echo: step('read', { n: 'int' }, 'int'),
      yes: step('read', {}, 'bool'),
      none: step('read', {}, 'int?'),
      sure: step('read', {}, 'bool', true),
      mute: step('read', {}),
      risky: step('undoable', {}),
      safe: step('undoable', {}, undefined, true),
      pivot: step('pivot', {}),
      notify: step('lasting', {}),
      store: step('undoable', { doc: 'json?', day: 'date?', ratio: 'float?', ids: ['bigint'] }),
      return: step('read', { if: 'int' }, { for: 'int' }),
    },
  ],
]);

/** Puts `body` on line 2 of an interaction. */
export function wrap(body: string, parameters = ''): string {
  return `interaction main(${parameters}) {\n${body}\n}`;
}

export function planOf(body: string, parameters = ''): Plan {
  return compile(wrap(body, parameters), 'main.tasl', catalogs).plans[0];
}

/** The errors of a source, or else its warnings. */
export function diagnose(
  source: string,
  file = 'main.tasl',
  steps = catalogs,
): readonly Diagnostic[] {
  try {
    return compile(source, file, steps).warnings;
  } catch (error) {
    if (error instanceof SpecError) return error.diagnostics;
    throw error;
  }
}

/** Makes a check for exactly one diagnostic, at the position that ‸ marks in the source. */
export function expectOneFrom(diagnose: (source: string) => readonly Diagnostic[]) {
  return (marked: string, message: string, suggestion = '', severity = 'error') => {
    const lines = marked.slice(0, marked.indexOf('‸')).split('\n');
    expect(diagnose(marked.replace('‸', ''))).toMatchObject([
      {
        severity,
        line: lines.length,
        column: Array.from(lines.at(-1)!).length + 1,
        message: expect.stringContaining(message),
        suggestion: expect.stringContaining(suggestion),
      },
    ]);
  };
}

export const expectOne = expectOneFrom(diagnose);
