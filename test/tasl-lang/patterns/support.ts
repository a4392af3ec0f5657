import type { Diagnostic } from '../../../tasl-lang/diagnostic.js';
import type { Catalog } from '../../../values/catalog.js';
import { diagnose as diagnoseWith, expectOneFrom, step } from '../support.js';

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
  return diagnoseWith(source, file, catalogs);
}

export const expectOne = expectOneFrom(diagnose);
