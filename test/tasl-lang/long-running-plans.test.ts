/** What waits, watches, races, calls, exclusions and eventual calls compile to. */
import { compile } from '../../tasl-lang/compile.js';
import { run } from './interpreter.js';
import { catalogs, planOf } from './support.js';

const parameters = 'n: int, t: timestamp';
const args = { n: 3, t: '2026-03-31T14:30:00.000001Z' };
const traceOf = (body: string) => run(planOf(body, parameters), args);

test.each([
  ['sleep 5ms', ['sleep 5']],
  ['sleep 1w1d1h1m1s1ms', ['sleep 694861001']],
  ['sleep 1_000s', ['sleep 1000000']],
  ['sleep n * 1m + 2s * (n - 1) - 1ms', ['sleep 183999']],
  ['sleep db.echo(n: 2) * 1s', ['echo(2)', 'sleep 2000']],
  ['sleep until "2026-01-01T01:00+01:00"', ['sleep 2026-01-01T00:00:00.000000Z']],
  ['sleep until t + n * 1d - 30m', ['sleep 2026-04-03T14:00:00.000001Z']],
  ['wait signal go timeout 2d', ['timeout 172800000']],
  ['wait until db.echo(n: n) as x holds x == n timeout 1s', ['timeout 1000', 'echo(3)']],
  ['exclude east.deposit() {}', ['exclude deposit {}', 'release {}']],
  [
    'exclude east.deposit(amount: n) { db.safe() }',
    ['exclude deposit {"amount":"3"}', 'safe()', 'release {"amount":"3"}'],
  ],
  ['exclude east.deposit(memo: null) { return }', ['exclude deposit {"memo":null}']],
])('%s', (body, calls) => expect(traceOf(body).calls).toEqual(calls));

test.each([
  ['let ok = wait signal go: bool return ok', true],
  ['let d: decimal = 0 d = wait signal go: int return d', '2'],
  ['wait until db.echo(n: n) as x holds x > 0 return x', 3],
  ['first of x in [1, 2, 3] { require x > 1 let y = x } return y', 2],
  ['first of x in [1, 2] { n = n + x require x > 1 } return n', 5],
  ['race { n = 1 abort } or { n = n + 1 let y = n } return y', 4],
  ['race { return 1 } or { sleep 1s } return 2', 1],
  ['exclude db.safe() { let y = 1 } return y', 1],
  [
    'return { "content-type": "x", n: n, "": { d: 9.5 } }',
    { 'content-type': 'x', n: 3, '': { d: 9.5 } },
  ],
])('%s', (body, result) => expect(traceOf(body).result).toEqual(result));

test('a timestamp cannot be moved out of the calendar', () => {
  expect(() => traceOf('return t + 1000 * 5000w')).toThrow('2:10: a timestamp must lie');
});

test('what a wait proved of its result stays known', () => {
  const plan = planOf('wait until db.none() as x holds x != null return x + 1');
  expect(plan.returns).toEqual({ kind: 'int' });
});

test.each([
  [['9.5', '9.50', '19 / 2'], '9.5'],
  [['100', '100.00', '1e2', 'bigint(100)', 'float(100)', '"100"'], '100'],
  [['0', '-0.00', '-float(0)'], '0'],
  [['timestamp("2026-01-01T01:00+01:00")'], '2026-01-01T00:00:00.000000Z'],
  [['true'], 'true'],
])('the order keys %j are equal', (keys, text) => {
  for (const key of keys) {
    const { calls } = traceOf(`eventually db.notify() ordered by ${key}`);
    expect(calls).toEqual(['notify()', `key "${text}"`]);
  }
});

test('a watch says whether its handler reads the result', () => {
  const watch = (handler: string) =>
    planOf(`watch db.yes() as y holds y  ==\n true else ${handler}`);
  expect(watch('abort "no"').body).toMatchObject([
    { kind: 'watch', text: 'y == true', handler: [{ kind: 'fail' }], handlerReadsResult: false },
  ]);
  expect(watch('abort text(y)').body).toMatchObject([{ handlerReadsResult: true }]);
});

describe('call', () => {
  const { plans } = compile(
    `interaction main(n: int) {
       wait signal constructor
       let a = 1
       return [call double(n: n) + call double(n: a), a]
     }
     interaction double(n: decimal, note: text?) { let a = n * 2 call pause() return a }
     interaction pause() { wait signal go: int? }`,
    'f',
    catalogs,
  );

  test('gives each callee its own variables, and leaves the plans in source order', () => {
    expect(plans.map(({ name }) => name)).toEqual(['main', 'double', 'pause']);
    expect(run(plans[0], { n: 3 }).result).toEqual(['8', '1']);
  });

  test("adds the callees' signals to the caller's", () => {
    const go = { kind: 'nullable', of: { kind: 'int' } };
    expect(plans.map(({ signals }) => signals)).toEqual([
      { constructor: null, go },
      { go },
      { go },
    ]);
  });
});
