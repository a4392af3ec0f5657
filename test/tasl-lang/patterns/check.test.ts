import { arc, diagnose, expectOne, pattern, type Parts } from './support.js';

const plain = pattern([arc('A', 'Z')]);
const acting = (action: string, parts?: Parts) => pattern([arc('A', 'Z', action)], parts);
const forked = (left: string, right: string, parts?: Parts, join = '{NULL}') =>
  pattern(
    [arc('A', 'B C'), arc('B', 'D', left), arc('C', 'E', right), arc('D E', 'Z', join)],
    parts,
  );
const entering = (computation: string, locals: string, action = '{NULL}') =>
  acting(action, { locals, nodes: { A: `ENTRANCE ${computation}` } });
const refuses = (_: string, source: string, message: string, suggestion = '') =>
  expectOne(source, message, suggestion);
const accepts = (_: string, source: string) => expect(diagnose(source)).toEqual([]);

type Refused = [name: string, source: string, message: string, suggestion: string];

describe('the graph', () => {
  test.each<Refused>([
    [
      'an undefined node',
      plain.replace('HEAD_STATES {Z}', 'HEAD_STATES {‸ZZ}'),
      'not defined',
      'A, Z',
    ],
    ['a node defined twice', plain.replace('START_ST', 'DEFINE_NODE ‸A START_ST'), 'twice', ''],
    ['no head', plain.replace('HEAD_STATES {Z}', 'HEAD_STATES ‸{}'), 'empty', ''],
    ['shared finals', acting('{NULL}', { finals: '{Z}, {‸Z}' }), 'more than one final set', ''],
    ['a loose node', plain.replace('START_ST', 'DEFINE_NODE ‸B START_ST'), 'not connected', ''],
    [
      'a dead end',
      pattern([arc('A', 'Z B')]).replace('NODE B', 'NODE ‸B'),
      'dead end',
      'FINAL_STATES',
    ],
    [
      'a cycle',
      pattern([arc('A', 'B'), arc('B', 'C'), arc('C', '‸B'), arc('C', 'Z')]),
      'cycle: B -> C -> B',
      '',
    ],
    [
      'an arc from a final node',
      pattern([arc('A', 'Y'), arc(' ‸Y', 'Z')], { finals: '{Y}, {Z}' }),
      'cannot leave the final node',
      'NULL arc',
    ],
    ['an action to DEAD', pattern([arc('A', 'Z'), arc('A', '‸DEAD')]), 'DEAD can only', 'CONFLICT'],
    [
      'a conflict elsewhere',
      pattern([arc('A', 'Z'), arc('A', '‸Z', '{risky}', 'CONFLICT')]),
      'must lead to DEAD',
      '',
    ],
    [
      'two tokens',
      pattern([arc('A', 'B C'), arc('B', 'Z'), arc('‸C', 'Z')]),
      '"Z" can get two tokens',
      'join',
    ],
    [
      'a join of alternatives',
      pattern([arc('A', 'B'), arc('A', 'C'), arc('‸B C', 'D'), arc('D', 'Z')]),
      'can never fire',
      '',
    ],
    [
      'a fork that ends in two sets',
      pattern([arc('‸A', 'Y Z')], { finals: '{Y}, {Z}' }),
      'ends on {Y, Z}, which is not a final set',
      '',
    ],
    [
      'a token left behind on one way',
      pattern([arc('A', 'B C', '{risky}'), arc('‸A', 'B'), arc('B C', 'Z')]),
      'ends on {B}',
      'waits for a join',
    ],
  ])('refuses %s', refuses);

  test('warns of an arc behind a NULL arc', () => {
    const source = pattern([arc('A', 'Z', '{NULL}', 'ALT_PRI 1'), arc('‸A', 'Z', '{risky}')]);
    expectOne(source, 'never tried', 'ALT_PRI', 'warning');
  });

  test('checks a hundred arms with two alternatives each', () => {
    const arms = Array.from({ length: 100 }, (_, index) => index);
    const all = (letter: string) => arms.map((index) => letter + index).join(' ');
    const choices = ['{risky}', '{NULL}'].flatMap((action) =>
      arms.map((index) => arc(`B${index}`, `C${index}`, action)),
    );
    const source = pattern([arc('A', all('B')), ...choices, arc(all('C'), 'Z')]);
    expect(diagnose(source)).toEqual([]);
  });

  test('gives up on a graph with too many ways', () => {
    const arms = Array.from({ length: 40 }, (_, index) => index);
    const all = (letter: string) => arms.map((index) => letter + index).join(' ');
    const choices = arms.flatMap((n) => [arc(`B${n}`, `C${n}`), arc(`B${n}`, `D${n}`)]);
    const arcs = [arc('A', all('B')), ...choices, arc(all('C'), 'Z'), arc(all('D'), 'Z')];
    expectOne(pattern(arcs).replace('main', '‸main'), 'too many ways', 'nested');
  });
});

describe('actions', () => {
  const child = pattern([arc('A', 'Z')], { name: 'child' });

  test.each<Refused>([
    ['an unknown step', acting('{‸risly}'), 'no database has', '"risky"'],
    ['an ambiguous step', acting('{‸shared}'), 'several databases', 'db.shared or other.shared'],
    ['a missing variable', acting('{‸echo}'), 'no variable of that name', 'echo(n: value'],
    ['a wrong type', acting('{echo(n: ‸"one")}'), 'must be int', ''],
    ['mixed kinds', acting('{risky, 1}, {‸NULL, 2}'), 'cannot mix a NULL with a step', 'ALT_PRI'],
    ['two patterns', acting('{‸child, PATTERN}, {child, PATTERN}') + child, 'only one', ''],
    ['an unmarked pattern', acting('{‸child}') + child, 'no database has', '{child, PATTERN}'],
    ['an unknown pattern', acting('{‸chidl, PATTERN}') + child, 'unknown pattern', '"child"'],
    ['recursion', acting('{‸main, PATTERN}'), 'main -> main', ''],
    ['a VAR of another type', acting('{‸n, VAR}', { locals: 'int n = 1' }), 'not of type', ''],
    ['an ACTION never filled', acting('{‸a, VAR}', { locals: 'ACTION a' }), 'no call is ever', ''],
    ['an ACTION of values', entering('a = [‸1]', 'ACTION a'), 'only step calls', ''],
    ['an ACTION as a value', entering('j = ‸a', 'ACTION a, json j'), 'not a value', ''],
    ['"for" in a plain list', entering('l = ‸[n for n in [1]]', '[int] l'), 'type ACTION', ''],
    [
      'a computed result of the wrong type',
      entering('a = [db.echo(n: 1), db.word()]', 'ACTION a, int n', '{‸n = a, VAR}'),
      'the result of db.word',
      '',
    ],
  ])('refuses %s', refuses);
});

describe('variables', () => {
  const locals = 'int n, int m';
  const setN = '{n = echo(n: 1)}';

  test.each<Refused>([
    ['a read of nothing', acting('{echo(‸n)}', { locals }), 'before it is set', ''],
    [
      'an initial value of nothing',
      acting('{NULL}', { locals: 'int n, int m = ‸n' }),
      'before',
      '',
    ],
    ['a half-set variable', entering('{ if true { n = 1 } m = ‸n }', locals), 'before', ''],
    [
      'a result that one alternative does not set',
      pattern([arc('A', 'Z', setN), arc('A', 'Z')], { locals, result: '‸n' }),
      'before it is set',
      '',
    ],
    [
      'a let of another computation',
      acting('{echo(‸n)}', { nodes: { A: 'ENTRANCE let n = 1' } }),
      'local to that computation',
      'LOCAL_VARIABLES',
    ],
    [
      'an initial value as proof against null',
      entering('m = ‸n', 'int? n = 1, int m'),
      'int?',
      'wider type',
    ],
    ['a race', forked(setN, '{echo(‸n)}', { locals: 'int n = 0' }), 'race on "n"', ''],
    [
      'a race of computations',
      forked('{NULL}', '{NULL}', { locals, nodes: { D: 'ENTRANCE n = 1', C: 'EXIT ‸n = 2' } }),
      'race on "n"',
      '',
    ],
  ])('refuses %s', refuses);

  test.each([
    ['what both arms set', forked(setN, '{m = echo(n: 2)}', { locals }, '{echo(n: n + m)}')],
    ['reads at once', forked('{echo}', '{echo}', { locals: 'int n = 1' })],
    ['alternatives', pattern([arc('A', 'Z', setN), arc('A', 'Z', setN)], { locals, result: 'n' })],
    ['an exit after its action', acting(setN, { locals, nodes: { A: 'EXIT m = n' }, result: 'm' })],
    ['an abort for the other case', entering('{ if true { n = 1 } else { abort } m = n }', locals)],
  ])('accepts %s', accepts);
});

describe('pivots', () => {
  const chain = (first: string, ...seconds: string[]) =>
    pattern([arc('A', 'B', first), ...seconds.map((second) => arc('B', 'Z', second))]);
  const child = (action: string) => acting(action, { name: 'child' });
  const watch = 'ENTRANCE watch db.word() as w holds w == "" else abort "changed"';

  test.each<Refused>([
    ['a step after', chain('{‸pivot}', '{risky}'), 'can fail after it', ''],
    ['a step beside', forked('{‸pivot}', '{risky}'), 'can fail beside it', ''],
    ['a step beside, written first', forked('{risky}', '{‸pivot}'), 'can fail beside it', ''],
    ['an exit', acting('{‸pivot}', { nodes: { A: 'EXIT require false' } }), 'after it', ''],
    ['an entrance', acting('{‸pivot}', { nodes: { Z: 'ENTRANCE require false' } }), 'after', ''],
    ['a result', acting('{‸pivot}', { result: 'db.word()' }), 'after it', ''],
    ['a nested pivot', chain('{‸child, PATTERN}', '{risky}') + child('{pivot}'), 'in child', ''],
    ['a nested failure', chain('{‸pivot}', '{child, PATTERN}') + child('{risky}'), 'after', ''],
    ['a watch before', acting('{‸pivot}', { nodes: { A: watch } }), 'the watch', ''],
    [
      'a computed pivot',
      pattern([arc('A', 'B', '{a, VAR}'), arc('B', 'Z', '{risky}')], {
        locals: 'ACTION a = [db.risky(), ‸db.pivot()]',
      }),
      'after it',
      '',
    ],
  ])('refuses %s', refuses);

  test.each([
    ['a pivot last', chain('{risky}', '{pivot}')],
    ['a retriable step after', chain('{pivot}', '{safe}')],
    ['an optional step after', chain('{pivot}', '{risky}', '{NULL}')],
    ['a pivot among alternatives', chain('{risky}', '{pivot}', '{risky}')],
    ['a pivot after a join', forked('{risky}', '{risky}', {}, '{pivot}')],
  ])('accepts %s', accepts);

  test('warns of a lasting step', () => {
    expectOne(chain('{‸notify}', '{risky}'), 'its effect stays', '', 'warning');
  });
});
