/** The errors of waits, watches, races, calls, exclusions and eventual calls. */
import { diagnose, expectOne, wrap } from './support.js';

const callees = `
interaction twice(n: int) { return n * 2 }
interaction risky() { db.risky() }
interaction guarded() { call excluding() }
interaction excluding() { exclude db.safe() {} }
interaction asks() { wait signal go: int }
interaction pivots(n: int) { if n > 0 { db.pivot() return } }
interaction watches() { watch db.yes() as y holds y else abort return }`;
const sourceOf = (body: string) => wrap(body, 'n: int, none: int?, doc: json') + callees;
const expectError = (body: string, message: string, suggestion = '') =>
  expectOne(sourceOf(body), message, suggestion);
const watch = 'watch db.yes() as y holds y else';

describe('waits', () => {
  test.each([
    ['sleep ‸5', '"sleep" needs a duration', 'sleep until'],
    ['sleep ‸1m + 5', 'needs a duration', 'n * 1m'],
    ['sleep ‸1m * 1m', 'needs a duration', ''],
    ['sleep ‸1.5 * 1m', 'must be int', 'round'],
    ['sleep until ‸n', 'must be timestamp', ''],
    ['wait signal go timeout ‸30', '"timeout" needs a duration', '30s'],
    ['let a = ‸5m', 'a duration cannot stand here', 'n * 1m'],
    ['let a = ‸n * 5m', 'a duration cannot stand here', ''],
    ['let a = ‸n + 5m', 'must be timestamp', ''],
    ['let a = ‸wait signal go', 'has no value', 'go: bool'],
    ['n = ‸wait signal go: text', '"n" is int, but this is text', ''],
    ['wait signal go: int\nwait signal ‸go', 'no value here, but the type int at line 2', 'one'],
    ['wait signal go: text\n‸call asks()', 'the type int here, but the type text', ''],
    ['wait until ‸db.risky() as x holds x', 'needs a read-only step', 'readOnly'],
    ['wait until ‸db.mute() as x holds x', 'returns nothing', 'returns'],
    ['wait until db.yes() as x holds x and ‸db.yes()', 'cannot make a call', 'let'],
    ['wait until db.none() as x holds ‸x', 'must be bool', ''],
    ['wait until db.yes() as ‸n holds true', 'already declared', ''],
    ['wait until db.echo(n: 1) as x holds true timeout ‸x * 1s', 'unknown variable', ''],
  ])('%s', expectError);
});

describe('watches', () => {
  test.each([
    ['watch ‸db.safe() as y holds y else abort', 'needs a read-only step', 'readOnly'],
    ['watch ‸db.mute() as y holds y else abort', 'returns nothing', ''],
    ['watch db.yes() as y holds ‸call twice(n: 1) > 0 else abort', 'cannot make a call', ''],
    [`${watch} abort\nreturn ‸y`, 'for its condition and its handler', 'let'],
    [`${watch} { let a = 1 }\nreturn ‸a`, 'in a handler', ''],
    [`${watch} { if y { ‸n = 1 } }`, 'cannot assign to "n"', 'let'],
    [`${watch} { ‸return }`, '"return" cannot stand in the handler', 'abort'],
    [`${watch} { ‸exclude db.safe() {} }`, '"exclude" cannot stand in the handler', ''],
    [`${watch} { ‸watch db.yes() as z holds z else {} }`, '"watch" cannot stand in', ''],
    [`${watch} { ‸call guarded() }`, 'which watches or excludes', ''],
    ['watch db.none() as x holds x != null else abort text(‸x + 1)', 'this is int?', ''],
    ['transaction t {} ‸retry t', 'only in the handler', 'else retry'],
    [`transaction t {} ${watch} { parallel { ‸retry t } }`, 'arm of "parallel"', 'after'],
    [`transaction t {} ${watch} { race { ‸retry t } or {} }`, 'arm of "race"', 'after'],
    [`transaction fly {} ${watch} retry ‸fli`, 'unknown transaction "fli"', '"fly"'],
    [`${watch} retry ‸t`, 'unknown transaction', 'transaction t { ... }'],
  ])('%s', expectError);

  test.each([
    `${watch} retry ‸t transaction t {}`,
    `if n > 0 { transaction t {} } ${watch} retry ‸t`,
    `optional transaction t {} ${watch} retry ‸t`,
    `for i in [1] { transaction t {} } ${watch} retry ‸t`,
    `first of { transaction t {} } or { ${watch} retry ‸t }`,
    `race { transaction t {} } or {} ${watch} retry ‸t`,
    `parallel { transaction t {} ${watch} retry ‸t }`,
    `${watch} { transaction t {} retry ‸t }`,
  ])('%s', (body) => expectError(body, 'has not run before this watch on every path', 'line 2'));

  test("a callee's transaction is not the caller's", () => {
    const callee = '\ninteraction inner() { transaction t {} }';
    expectOne(wrap(`call inner() ${watch} retry ‸t`) + callee, 'unknown transaction');
  });
});

describe('calls', () => {
  test.each([
    ['call ‸twise(n: 1)', 'unknown interaction "twise"', '"twice"'],
    ['call ‸twice()', 'twice needs the argument "n"', 'n: int'],
    ['call twice(n: ‸"x")', 'must be int', ''],
    ['let a = ‸call risky()', 'risky returns nothing', 'statement'],
    ['call ‸main(n: 1, doc: 1)', 'cannot call itself: main -> main', 'for'],
  ])('%s', expectError);

  test('a cycle is shown, and reported once', () => {
    const source = `interaction main() { return call a() + 1 }
      interaction a() { return call b() + 1 }
      interaction b() { if true { return abs(call ‸a()) } return 1 }`;
    expectOne(source, 'itself: a -> b -> a');
  });

  test("a callee's fault is not repeated at its callers", () => {
    const source = `interaction a() { return call b() + 1 }
      interaction b() { return call c() }
      interaction c() { return ‸nope }`;
    expectOne(source, 'unknown variable');
  });
});

describe('the other statements', () => {
  test.each([
    ['first of x in ‸n {}', 'needs a list', ''],
    ['first of x in [1] {}\nreturn ‸x', 'for the block of the "first of"', 'let chosen = x'],
    ['race { let a = 1 } or {}\nreturn ‸a', 'not in every arm', ''],
    ['parallel { race { ‸return } or {} }', 'parallel arm', ''],
    ['exclude db.echo(‸m: 1) {}', 'has no argument "m"', 'choices are n'],
    ['eventually ‸db.risky()', 'needs a retriable step', 'retriable: true'],
    ['eventually db.notify() ordered by ‸[1]', 'needs a scalar', 'one field'],
    ['eventually db.notify() ordered by ‸none', 'needs a scalar', '??'],
    ['eventually db.notify() ordered by ‸doc.id', 'needs a scalar', 'text(...)'],
    ['let a = { ‸"__proto__": 1 }', 'cannot be a key', ''],
    ['let a = { b: 1, ‸"b": 1 }', 'appears twice', ''],
  ])('%s', expectError);

  test.each([
    'require none != null for i in [1] { let a = ‸none + 1 race { none = null } or {} }',
    'require none != null for i in [1] { let a = ‸none + 1 exclude db.safe() { none = null } }',
    'require none != null first of i in [1] { none = null } let a = ‸none + 1',
    'parallel { first of x in [none] { require x != null } let x = none } let a = ‸x + 1',
  ])('it may still be null in: %s', (body) => expectError(body, 'this is int?'));

  test.each([
    ...['‸sleep 1s', '‸wait signal go', 'n = ‸wait signal go: int', `‸${watch} {}`],
    ...['‸wait until db.yes() as y holds y', '‸first of x in [1] {}', '‸race {} or {}'],
    ...['‸call risky()', 'n = 1 + ‸call twice(n: 1)', '‸exclude db.safe() {}'],
    '‸eventually db.notify()',
  ])('%s cannot stand in a transaction', (statement) => {
    expectError(`transaction { ${statement} }`, 'cannot stand inside a transaction');
  });
});

describe('pivots', () => {
  const retry = `optional ${watch} retry t`;

  test.each([
    ['‸db.pivot() wait signal go timeout 1s', 'the wait with a timeout at line 2 can fail'],
    ['‸db.pivot() wait until db.yes() as y holds y timeout 1s', 'the wait with a timeout'],
    ['‸db.pivot() first of x in [1] {}', 'the "first of"'],
    ['‸db.pivot() race { db.risky() } or { abort }', 'the "abort"'],
    [`‸db.pivot() race { ${watch} abort } or {}`, 'the watch'],
    ['race { ‸db.pivot() return } or {}', 'may lose the race'],
    ['race { ‸call pivots(n: 1) } or {}', 'may lose the race'],
    ['‸db.pivot() call risky()', 'db.risky at line 5 can fail after it'],
    ['‸call pivots(n: 1) db.risky()', 'db.pivot in pivots cannot be undone'],
    ['optional call watches() ‸db.pivot()', 'the watch at line 10 lasts until the commit'],
    [`‸db.pivot() ${watch} abort`, 'the watch at line 2 can fail after it'],
    [`optional ${watch} abort; ‸db.pivot() return`, 'lasts until the commit'],
    [`${watch} { db.risky() } ‸db.pivot()`, 'lasts until the commit'],
    [`${watch} { if y { db.safe() } } ‸db.pivot()`, 'lasts until the commit'],
    [`for i in [1] { optional ‸db.pivot() optional ${watch} abort }`, 'lasts until the commit'],
    [`parallel { ‸db.pivot() ${watch} abort }`, 'in a parallel arm'],
    [`${watch} { optional ‸db.pivot() } db.risky()`, 'db.risky'],
    [`transaction t { ‸db.pivot() } ${retry}`, '"retry t" at line 2 can go back past it'],
    [`transaction t {} ‸db.pivot() ${retry}`, '"retry t"'],
    [`transaction t {} ${retry} ‸db.pivot()`, '"retry t" at line 2 lasts until the commit'],
    [`transaction t {} parallel { ${retry} optional ‸db.pivot() }`, '"retry t"'],
    [
      `transaction t {} for i in [1] { if n > 0 { ${retry} return } optional ‸db.pivot() }`,
      'retry',
    ],
    [`transaction t {} ${watch} { ‸db.pivot() retry t }`, '"retry t" at line 2 can go back'],
    [`‸db.pivot() transaction t {} ${watch} retry t`, 'the watch at line 2 can fail after it'],
  ])('%s', (body, message) => expectError(body, message, 'undo'));

  test.each([
    'db.pivot() sleep 1s wait signal go wait until db.yes() as y holds y',
    'db.pivot() exclude db.risky() { eventually db.notify() } call twice(n: 1)',
    'db.pivot() optional wait signal go timeout 1s',
    'db.pivot() race { db.risky() } or { sleep 1s }',
    'eventually db.notify() db.risky()',
    'first of x in [1, 2] { db.pivot() }',
    'db.risky() call pivots(n: 1) optional call risky()',
    `${watch} { db.safe() } db.pivot()`,
    'watch db.sure() as y holds y else { if y { db.safe() } } db.pivot()',
    `db.pivot() optional { transaction t {} ${watch} retry t }`,
    `transaction t {} first of { ${watch} retry t } or { db.pivot() }`,
    `parallel { optional db.pivot() optional { transaction t {} ${watch} retry t } }`,
    `parallel { transaction t {} db.safe() } ${watch} retry t`,
    `first of x in [1] { transaction t {} } ${watch} retry t`,
    `if n > 0 { transaction t {} } else { abort } ${watch} retry t`,
    `transaction t {} parallel { ${watch} { first of { db.risky() } or { retry t } } }`,
    'race { n = 1 } or { n = 2 }',
  ])('%s is safe', (body) => expect(diagnose(sourceOf(body))).toEqual([]));

  test.each([`${watch} abort; ‸db.notify()`, 'race { ‸db.notify() } or {}'])(
    '%s gives a warning',
    (body) => expectOne(sourceOf(body), 'its effect stays', 'undo', 'warning'),
  );
});
