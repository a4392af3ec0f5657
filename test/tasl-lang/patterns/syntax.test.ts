import { compile } from '../../../tasl-lang/compile.js';
import { arc, catalogs, diagnose, expectOne, pattern } from './support.js';

const plain = pattern([arc('A', 'Z')]);
const entering = (computation: string, locals = '') =>
  pattern([arc('A', 'Z')], { locals, nodes: { A: `ENTRANCE ${computation}` } });
const acting = (action: string) => pattern([arc('A', 'Z', action)]);
const shapeOf = (source: string) =>
  JSON.stringify(compile(source, '<spec>', catalogs).plans, (key, value) =>
    key === 'at' ? undefined : value,
  );

test('the first word chooses the language, whatever the file is called', () => {
  expect(diagnose(`// one\n[two [it's] three] /* four */ ${plain}`, 'a.tasl')).toEqual([]);
  expect(diagnose('interaction START_PATTERN() {}', 'a.pat')).toEqual([]);
  expect(diagnose(plain.toLowerCase(), '<spec>')).toMatchObject([
    { suggestion: 'did you mean "START_PATTERN"?' },
  ]);
});

test.each([
  ['HEAD_STATES', 'HEAD_STATE'],
  ['START_STATES', 'START_STATE'],
  ['END_PATTERN', 'END PATTERN'],
  ['LOCAL_VARIABLES', 'LOCAL_VARIABLES: [none yet]'],
  ['TAIL_STATES {A} HEAD_STATES {Z}', 'HEAD_STATES{Z,}TAIL_STATES{A}'],
  ['DEFINE_NODE A', `DEFINE_NODE A[it's "home, 😀\n and more]`],
  ['{{NULL}}', '{ [why] {NULL, 1}, [done] }'],
  ['main', 'main()'],
])('%s may be written %j', (usual, other) => {
  expect(shapeOf(plain.replace(usual, other))).toBe(shapeOf(plain));
});

test('brackets are lists and indexes where TaSL needs them', () => {
  const locals = '[int] a = [1, 2,], [a comment]\n b: [[int]] = [[1],\n[2]\n], int c [count]';
  const code =
    '{ c = a[0] + b[1][0] + length([3]) [sum them up]\n [why]\n if c in [4] { a = [] } }';
  const bare = entering(code, locals).replace(/\[(a comment|count|sum them up|why)\]/g, '');
  expect(shapeOf(entering(code, locals))).toBe(shapeOf(bare));
});

test('keywords can name fields and arguments, and stand in texts', () => {
  const source = entering('{ let r = { EXIT: "[ACTION]" } let t = r.EXIT }');
  expect(shapeOf(source)).toContain('[ACTION]');
});

test.each([
  ['‸', 'holds no pattern', 'START_PATTERN'],
  [`‸\u001b[32m${plain}`, 'an invisible character', 'delete it'],
  [plain.replace('DEFINE_ARC', '‸define_arc'), 'upper case', '"DEFINE_ARC"'],
  [plain.replace('ACTION', '‸Action'), 'upper case', '"ACTION"'],
  [plain.replace('DEFINE_ARC', '‸DEFINE ARC'), 'unknown keyword', '"DEFINE_ARC"'],
  [plain.replace('HEAD_STATES', '[😀] ‸HEAD_STAETS'), 'unknown keyword', '"HEAD_STATES"'],
  [plain.replace('DEFINE_NODE A', 'DEFINE_NODE A ‸exit db.safe()'), 'upper case', '"EXIT"'],
  [`‸${plain.replace('END_PATTERN', '')}`, 'has no END_PATTERN', 'add'],
  [`${plain}‸DEFINE_NODE B`, 'outside any pattern', 'between'],
  [`${plain}‸[never closed`, 'never closed', ']'],
  [plain.replace('{{Z}}', '{‸Z}'), 'expected "{"', 'set of sets'],
  [plain.replace('DEFINE_ARC  TAIL_STATES {A}', '‸DEFINE_ARC'), 'no TAIL_STATES', 'add'],
  [plain.replace('DEFINE_ARC', '‸DEFINE_ARC').replace('HEAD_STATES {Z}', ''), 'no HEAD_STATES', ''],
  [plain.replace('{{NULL}}', '{{NULL}} ‸TAIL_STATES {A}'), 'twice', 'DEFINE_ARC may be missing'],
  [plain.replace('{{NULL}}', '{{NULL}} ‸EXIT db.safe()'), 'belongs to a DEFINE_NODE', ''],
  [pattern([arc('A', 'Z', '{NULL}', 'ALT_PRI ‸1.5')]), 'whole number', 'write 1'],
  [entering('n = 1 ‸n = 2', 'int n'), 'expected a keyword', 'between { and }'],
  [entering('n = n ‸[0]', 'json n = 1'), 'an index or a comment', 'no space'],
  [entering('db.safe()', 'char ‸*name'), 'expected a name', "TaSL's"],
  [entering('{ ‸return 1 }'), 'cannot stand in a computation', 'RETURN'],
  [acting('{‸null}'), 'no database has', '"NULL"'],
  [acting('{main, ‸pattern}'), 'upper case', '"PATTERN"'],
  [acting('{risky, ‸safe}'), 'a number, PATTERN or VAR', 'braces of its own'],
  [acting('{‸x = NULL}'), 'NULL stands alone', ''],
  [plain.replace('main', 'main(ACTION ‸a)'), 'cannot be of type ACTION', ''],
])('syntax error %#', (source, message, suggestion) => {
  expectOne(source, message, suggestion);
});
