/** Plans to TypeScript. The text depends on the plans alone, so it is the same on every machine. */
import type { Plan } from '../../tasl-lang/plan.js';
import type { Fields, ScalarKind, ValueType } from '../../values/types.js';

/** What the client takes is wider than what it gives, which is always the JSON form. */
type Direction = 'taken' | 'given';

const scalars: Record<ScalarKind, Record<Direction, string>> = {
  bool: { taken: 'boolean', given: 'boolean' },
  text: { taken: 'string', given: 'string' },
  int: { taken: 'number', given: 'number' },
  float: { taken: 'number', given: 'number' },
  bigint: { taken: 'string | number | bigint', given: 'string' },
  decimal: { taken: 'string | number | bigint | mongrel.Decimal', given: 'string' },
  date: { taken: 'string | mongrel.CalendarDate', given: 'string' },
  timestamp: { taken: 'string | Date | mongrel.Timestamp', given: 'string' },
  bytes: { taken: 'string | Uint8Array', given: 'string' },
  json: { taken: 'mongrel.Json', given: 'mongrel.Json' },
};

/** By this line a file is known to be safe to overwrite. */
export const heading = '// Written by "mongrel types". Run that again rather than edit this file.';

export function declare(plans: readonly Plan[]): string {
  const sorted = plans.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const body = block(sorted.map((plan) => `${key(plan.name)}: ${declareInteraction(plan)};`));
  return [
    heading,
    '/* eslint-disable */',
    ...(body.includes('mongrel.') ? ["import type * as mongrel from 'mongrel';"] : []),
    '',
    '/** For `connect<Interactions>(...)` and `open<Interactions>(...)`. */',
    '// prettier-ignore',
    `export interface Interactions ${body}`,
    '',
  ].join('\n');
}

function declareInteraction({ parameters, returns, signals = {} }: Plan): string {
  const signalLines = Object.entries(signals).map(
    ([name, type]) => `${key(name)}: ${type === null ? 'undefined' : typeOf(type, 'taken')};`,
  );
  return block([
    `args: ${typeOf(parameters, 'taken')};`,
    `result: ${returns === undefined ? 'null' : typeOf(returns, 'given')};`,
    `signals: ${block(signalLines)};`,
  ]);
}

function typeOf(type: ValueType, direction: Direction): string {
  switch (type.kind) {
    case 'nullable':
      return `${typeOf(type.of, direction)} | null`;
    case 'list':
      return `${direction === 'taken' ? 'ReadonlyArray' : 'Array'}<${typeOf(type.of, direction)}>`;
    case 'record':
      return recordOf(type.fields, direction);
    default:
      return scalars[type.kind][direction];
  }
}

function recordOf(fields: Fields, direction: Direction): string {
  const lines = Object.entries(fields).map(([name, type]) => {
    const text = typeOf(type, direction);
    const mayBeLeftOut = direction === 'taken' && type.kind === 'nullable';
    return mayBeLeftOut ? `${key(name)}?: ${text} | undefined;` : `${key(name)}: ${text};`;
  });
  // To TypeScript, `{}` is anything at all.
  return lines.length === 0 ? 'Record<string, never>' : block(lines);
}

/** Quotes a name beyond ASCII, since a TypeScript compiler may accept fewer letters than TaSL. */
function key(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? name : JSON.stringify(name);
}

function block(lines: readonly string[]): string {
  return lines.length === 0 ? '{}' : `{\n${lines.join('\n').replace(/^/gm, '  ')}\n}`;
}
