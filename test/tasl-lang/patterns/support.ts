import { compile } from '../../../tasl-lang/compile.js';
import { SpecError, type Diagnostic } from '../../../tasl-lang/diagnostic.js';
import type { Catalog } from '../../../values/catalog.js';
import { step } from '../support.js';

export const catalogs = new Map<string, Catalog>([
  [
    'db',
    {
      risky: step('undoable', {}),
      safe: step('undoable', {}, undefined, true),
      pivot: step('pivot', {}),
      notify: step('lasting', {}),
      echo: step('read', { n: 'int', note: 'text?' }, 'int'),
      word: step('read', {}, 'text'),
      shared: step('undoable', {}),
    },
  ],
  ['other', { shared: step('undoable', {}) }],
]);

/** `arc('A B', 'C')` is a join. A mark, ‸, at the start of `tails` goes before the whole arc. */
export function arc(tails: string, heads: string, action = '{NULL}', more = ''): string {
  const mark = tails.startsWith('‸') ? '‸' : '';
  const set = (names: string) => `{${names.trim().split(' ').join(', ')}}`;
  const ends = `TAIL_STATES ${set(tails.slice(mark.length))} HEAD_STATES ${set(heads)}`;
  return `${mark}DEFINE_ARC ${more} ${ends} ACTION {${action}}`;
}

export interface Parts {
  readonly name?: string;
  readonly locals?: string;
  /** Computations, by node. Nodes that the arcs name are defined without being listed here. */
  readonly nodes?: Record<string, string>;
  readonly start?: string;
  readonly finals?: string;
  readonly result?: string;
}

/** A pattern from A to Z, unless `parts` says otherwise. */
export function pattern(arcs: readonly string[], parts: Parts = {}): string {
  const { name = 'main', locals = '', nodes = {}, start = 'A', finals = '{Z}', result } = parts;
  const sets = arcs.join().match(/(?<=_STATES \{)[^}]*/g) ?? [];
  const names = new Set([...(sets.join().match(/\w+/g) ?? []), ...Object.keys(nodes)]);
  names.delete('DEAD');
  return [
    `START_PATTERN ${name}`,
    `LOCAL_VARIABLES (${locals})`,
    ...[...names].map((node) => `DEFINE_NODE ${node} ${nodes[node] ?? ''}`),
    `START_STATES {${start}} FINAL_STATES {${finals}}`,
    ...arcs,
    result === undefined ? '' : `RETURN ${result}`,
    'END_PATTERN\n',
  ].join('\n');
}

/** The errors of a source, or else its warnings. */
export function diagnose(source: string, file = 'main.pat'): readonly Diagnostic[] {
  try {
    return compile(source, file, catalogs).warnings;
  } catch (error) {
    if (error instanceof SpecError) return error.diagnostics;
    throw error;
  }
}

/** Expects exactly one diagnostic, at the place that ‸ marks in the source. */
export function expectOne(marked: string, message: string, suggestion = '', severity = 'error') {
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
}
