/** Whatever the source, the outcome is a SpecError or a plan that runs without breaking a type. */
import fc from 'fast-check';
import { compile } from '../../tasl-lang/compile.js';
import { SpecError } from '../../tasl-lang/diagnostic.js';
import type { Plan } from '../../tasl-lang/plan.js';
import { drawPlan } from '../../tasl-lang/draw/index.js';
import { hasCode } from '../../values/errors.js';
import { isExhaustive, testSeed } from '../support/random.js';
import { readDot, readMermaid } from './charts.js';
import { blocksOf } from './documentation.js';
import { run, sample } from './interpreter.js';
import { catalogs, wrap } from './support.js';

const seed = testSeed('mutation');
const numRuns = Number(process.env.MONGREL_RUNS ?? (isExhaustive ? 3000 : 1000));

/** Whether the source compiled. */
function survives(source: string): boolean {
  let plans: Plan[];
  try {
    plans = compile(source, 'f', catalogs).plans;
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    for (const { column, sourceLine, suggestion } of error.diagnostics) {
      expect(suggestion).toBeTruthy();
      expect(column).toBeLessThanOrEqual(Array.from(sourceLine).length + 1);
    }
    return false;
  }
  expect(JSON.parse(JSON.stringify(plans))).toEqual(plans);
  for (const plan of plans) {
    expect(readDot(drawPlan(plan, 'dot'))).toEqual(readMermaid(drawPlan(plan, 'mermaid')));
    try {
      run(plan, sample(plan.parameters));
    } catch (error) {
      if (!hasCode(error, 'refused', 'failed')) throw error;
    }
  }
  return true;
}

function expectSurvival(sources: fc.Arbitrary<string>): void {
  let compiled = 0;
  const property = fc.property(sources, (source) => {
    if (survives(source)) compiled++;
  });
  fc.assert(property, { seed, numRuns });
  expect(compiled).toBeGreaterThan(numRuns / 50);
}

test('mutated examples', () => {
  const examples = blocksOf('tasl').map((source) => source.match(/\w+|\s+|[^]/g)!);
  const piece = fc.oneof(
    fc.constant(''),
    fc.constantFrom(...new Set(examples.flat())),
    fc.string({ unit: 'binary', maxLength: 2 }),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), piece), { minLength: 1, maxLength: 3 });
  const mutants = fc.tuple(fc.constantFrom(...examples), edits).map(([example, changes]) => {
    const pieces = [...example];
    for (const [index, removed, added] of changes)
      pieces.splice(index % pieces.length, removed, added);
    return pieces.join('');
  });
  expectSurvival(mutants);
});

test('generated expressions', () => {
  const parameters = `n: int, b: bigint, d: decimal, f: float, t: text, o: int?, j: json,
    day: date, r: { a: decimal? }, xs: [int]`;
  const leaves = 'n b d f t o j day r xs 0 1.5 null true [] "2026-01-01" db.none() db.yes()';
  const operators = fc.constantFrom(...'+ - * / % == != < in and or ??'.split(' '));
  const functions = 'length abs round min max sum quotient text int bigint decimal float json date';
  const { term } = fc.letrec<{ term: string }>((tie) => ({
    term: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom(...leaves.split(' ')),
      fc.tuple(tie('term'), operators, tie('term')).map((parts) => `(${parts.join(' ')})`),
      fc.tuple(tie('term'), tie('term')).map(([a, b]) => `[${a}, ${b}]`),
      fc.tuple(tie('term'), tie('term')).map(([a, b]) => `${a}[${b}]`),
      tie('term').chain((a) => fc.constantFrom(`{ a: ${a} }`, `${a}.a`, `(-${a})`)),
      fc
        .tuple(
          fc.constantFrom(...functions.split(' ')),
          fc.array(tie('term'), { minLength: 1, maxLength: 2 }),
        )
        .map(([name, args]) => `${name}(${args.join(', ')})`),
    ),
  }));
  expectSurvival(term.map((source) => wrap(`return ${source}`, parameters)));
  const keyed = term.map((source) => `eventually db.notify() ordered by ${source}`);
  expectSurvival(keyed.map((body) => wrap(body, parameters)));
});

test('generated scopes', () => {
  const simple = fc.constantFrom(
    ...['let a = 1', 'let a = "x"', 'n = a + 1', 'n = n + 1', 'o = null', 'o = 1', 'n = o + 1'],
    ...['require o != null', 'require false', 'abort', 'return n'],
  );
  const longRunning = fc.constantFrom(
    ...['let a = wait signal s: int', 'o = wait signal s: int timeout n * 1s', 'sleep o * 1m'],
    ...[
      'wait until db.none() as a holds a == null',
      'n = call other(n: n)',
      'let a = call other(n: o)',
    ],
    ...['eventually db.notify() ordered by o', 'transaction t { o = 2 }', 'retry t'],
  );
  const { block } = fc.letrec<{ block: string; statement: string }>((tie) => ({
    block: fc.array(tie('statement'), { maxLength: 2 }).map((all) => `{ ${all.join('; ')} }`),
    statement: fc.oneof(
      { maxDepth: 3 },
      simple,
      simple,
      longRunning,
      fc
        .tuple(tie('block'), tie('block'))
        .chain(([a, b]) =>
          fc.constantFrom(
            `if o != null ${a} else ${b}`,
            `first of ${a} or ${b}`,
            `parallel { ${a} ${b} }`,
            `optional ${a}`,
            `for i in [1, 2] ${a}`,
            `race ${a} or ${b}`,
            `first of i in [o, 2] ${a}`,
            `exclude db.echo(n: n) ${a}`,
            `watch db.none() as w holds w == o else ${a}`,
          ),
        ),
    ),
  }));
  const ending = fc.constantFrom('return n', 'return a', 'return o');
  const bodies = fc.tuple(block, ending).map(([body, end]) => `${body.slice(1, -1)}\n${end}`);
  const other = 'interaction other(n: int) { let a = "mine" wait signal s: int return n + 1 }';
  expectSurvival(bodies.map((body) => `${wrap(body, 'n: int, o: int?')}\n${other}`));
});

test('generated durations', () => {
  const { term } = fc.letrec<{ term: string }>((tie) => ({
    term: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom('1ms', '1h30m', '5000w', 'n', '2', '1.5', 't', 'db.echo(n: n)'),
      fc
        .tuple(tie('term'), fc.constantFrom('+', '-', '*', '/'), tie('term'))
        .map((parts) => `(${parts.join(' ')})`),
    ),
  }));
  const keyword = fc.constantFrom('sleep', 'sleep until', 'wait signal s timeout', 'return');
  expectSurvival(
    fc.tuple(keyword, term).map((parts) => wrap(parts.join(' '), 'n: int, t: timestamp')),
  );
});
