import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { compile } from '../../../tasl-lang/compile.js';
import { drawPlan } from '../../../tasl-lang/draw/index.js';
import { isExhaustive, testSeed } from '../../support/random.js';
import { arc, catalogs, diagnose, pattern } from './support.js';

const seed = testSeed('pattern mutation');
const numRuns = isExhaustive ? 2000 : 700;

const sample =
  pattern(
    [
      arc('A', 'B C', '{n = child(n: 1), PATTERN}', 'ALT_PRI 1'),
      arc('A', 'B C', '{n = echo(n: 2), 2}, {n = db.echo(n: list[0]), 1}'),
      arc('B', 'D', '{m = tries, VAR}'),
      arc('C', 'E', '{risky}'),
      arc('C', 'E'),
      arc('C', 'DEAD', '{echo(n)}, {word}', 'CONFLICT'),
      arc('D E', 'Z', '{pivot}'),
    ],
    {
      locals: 'int n, [a comment]\n m: int, ACTION tries, [int] list = [1, 2]',
      nodes: {
        B: 'ENTRANCE tries = [db.echo(n: x) for x in list if x > n] + tries [two words]',
        D: 'EXIT { if m > 1 { m = m - 1 } }',
        Z: 'EXIT db.safe()',
      },
      result: '{ sum: n + m }',
    },
  ) + pattern([arc('A', 'Z', '{echo}')], { name: 'child(n: int)', result: 'n' });

const other = readFileSync(new URL('travel.pat', import.meta.url), 'utf8');
const wordsOf = (source: string) => source.match(/\w+|\s+|[^]/g)!;
const words = wordsOf(sample);
const strays = ['"', "'", '/*', '//', '😀', '\0', '__proto__', 'constructor', 'return', 'call'];
const word = fc.constantFrom(...new Set([...words, ...wordsOf(other), ...strays, '']));

function expectDiagnosticsOrPlan(source: string): void {
  for (const { line, column, suggestion, sourceLine } of diagnose(source)) {
    expect(sourceLine).toBe(source.split('\n')[line - 1]);
    expect(column).toBeLessThanOrEqual(Array.from(sourceLine).length + 1);
    expect(suggestion).toBeTruthy();
  }
}

test('the sample is in order', () => {
  expect(diagnose(sample)).toEqual([]);
});

test('its chart shows no temporaries', () => {
  const [plan] = compile(sample, 'main.pat', catalogs).plans;
  expect(drawPlan(plan, 'dot')).not.toContain('#');
});

test('changed words give a diagnostic or a plan', () => {
  const edit = fc.tuple(fc.nat(words.length), fc.nat(2), word);
  const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
    const changed = [...words];
    for (const [index, removed, added] of edits) changed.splice(index, removed, added);
    expectDiagnosticsOrPlan(changed.join(''));
  });
  fc.assert(property, { seed, numRuns });
});

// These mostly keep the syntax, and so reach the checks.
test('exchanged names give a diagnostic or a plan', () => {
  const names = [...words.keys()].filter((index) =>
    /^([A-Z]|DEAD|NULL|[a-z]+)$/.test(words[index]),
  );
  const pair = fc.tuple(fc.constantFrom(...names), fc.constantFrom(...names));
  const property = fc.property(fc.array(pair, { minLength: 1, maxLength: 3 }), (pairs) => {
    const changed = [...words];
    for (const [index, source] of pairs) changed[index] = words[source];
    expectDiagnosticsOrPlan(changed.join(''));
  });
  fc.assert(property, { seed, numRuns });
});

const chain = (count: number, parts = {}) => {
  const arcs = Array.from({ length: count }, (_, n) => arc(`N${n}`, `N${n + 1}`, '{risky}'));
  return pattern(arcs, { start: 'N0', finals: `{N${count}}`, ...parts });
};

test('the longest pattern is checked', () => {
  const nodes = Array.from({ length: 500 }, (_, n) => [`N${n}`, 'ENTRANCE db.safe()']);
  expect(diagnose(chain(499, { nodes: Object.fromEntries(nodes) }))).toEqual([]);
});

const doubling = Array.from({ length: 60 }, (_, n) => {
  const action = n === 0 ? '{risky}' : `{p${n - 1}, PATTERN}`;
  return pattern([arc('A', 'B', action), arc('B', 'Z', action)], { name: `p${n}` });
});

test.each([
  ['a longer one', chain(500), 'the limit is 500'],
  ['open comments', `START_PATTERN a ${'['.repeat(500_000)}`, 'never closed'],
  ['open lists', `START_PATTERN a RETURN ${'f(['.repeat(200_000)}`, 'levels deep'],
  ['many comments', `START_PATTERN a RETURN x ${'[a b] '.repeat(150_000)}`, 'no END_PATTERN'],
  ['patterns that double', doubling.join(''), 'bytes'],
])('%s ends in a diagnostic', (_, source, message) => {
  expect(diagnose(source)).toMatchObject([{ message: expect.stringContaining(message) }]);
});
