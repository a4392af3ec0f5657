/**
 * No run of a program that compiles ever needs a pivot undone. The model walks a plan with random
 * choices and keeps a log of what has committed, so it shares nothing with the checker's summaries.
 */
import { compile } from '../../tasl-lang/compile.js';
import { SpecError } from '../../tasl-lang/diagnostic.js';
import { callsOf, nodesOf } from '../../tasl-lang/plan.js';
import type { Block, Node, Plan, TransactionNode, WatchNode } from '../../tasl-lang/plan.js';
import { seededRandom, testSeed } from '../support/random.js';
import { catalogs } from './support.js';

const random = seededRandom(testSeed('pivot model'));
const sometimes = () => random.below(3) === 0;

type Log = ('pivot' | 'threat' | 'transaction t')[];
type Ending = 'on' | 'failed' | 'returned';

function refusePivot(undone: Log): void {
  if (undone.includes('pivot')) throw new Error('a pivot is undone');
}

function walk(block: Block, log: Log): Ending {
  for (const node of block) {
    const ending = walkNode(node, log);
    if (ending !== 'on') return ending;
  }
  return 'on';
}

function walkNode(node: Node, log: Log): Ending {
  switch (node.kind) {
    case 'fail':
      return 'failed';
    case 'return':
      return 'returned';
    case 'transaction':
      return commit(node, log);
    case 'if':
      return walk(random.pick([node.whenTrue, node.whenFalse]), log);
    case 'for':
      return sometimes() ? 'on' : walk([...node.body, ...node.body], log);
    case 'first-of':
      return sometimes() ? 'failed' : firstOf([node.body, node.body], log);
    case 'graph':
      return (node.start.length === 1 ? firstOf : fork)(
        node.arcs.map((arc) => arc.body),
        log,
      );
    case 'race':
      for (const arm of node.arms) refusePivot(apart(arm, log).added);
      return firstOf(node.arms, log);
    case 'nested':
      return walk(node.body, log) === 'failed' ? 'failed' : 'on';
    case 'watch':
      return arm(node, log);
    case 'signal':
      return node.timeout && sometimes() ? 'failed' : 'on';
    default:
      return 'on';
  }
}

function commit({ name, body }: TransactionNode, log: Log): Ending {
  const signatures = callsOf(body).map((call) => call.signature);
  if (signatures.some(({ retriable }) => !retriable) && sometimes()) return 'failed';
  if (name === 't') log.push('transaction t');
  if (signatures.some(({ effect }) => effect === 'pivot')) {
    if (log.includes('threat')) throw new Error('a pivot commits under a watch');
    log.push('pivot');
  }
  return 'on';
}

function apart(block: Block, log: Log): { ending: Ending; added: Log } {
  const copy = [...log];
  return { ending: walk(block, copy), added: copy.slice(log.length) };
}

function firstOf(bodies: readonly Block[], log: Log): Ending {
  for (const body of bodies) {
    const { ending, added } = apart(body, log);
    if (ending === 'failed') {
      refusePivot(added);
      continue;
    }
    log.push(...added);
    return ending;
  }
  return 'failed';
}

function fork(bodies: readonly Block[], log: Log): Ending {
  const arms = bodies.map((body) => apart(body, log));
  log.push(...arms.flatMap(({ added }) => added));
  return arms.some(({ ending }) => ending === 'failed') ? 'failed' : 'on';
}

function arm({ handler }: WatchNode, log: Log): Ending {
  const kinds = [...nodesOf(handler)].map(({ kind }) => kind);
  if (kinds.includes('retry')) refusePivot(log.slice(log.indexOf('transaction t')));
  if (!kinds.includes('retry') && !kinds.includes('fail')) return walk(handler, log);
  log.push('threat');
  return sometimes() ? 'failed' : 'on';
}

const watch = 'watch db.yes() as y holds y else';
const leaves = [
  ...['db.pivot()', 'optional db.pivot()', 'db.risky()', 'db.safe()', 'abort', 'return'],
  ...['wait signal s timeout 1s', `${watch} abort`, `${watch} { optional db.pivot() }`],
];

function generate(depth: number, statements: readonly string[]): string {
  const block = () => `{ ${generate(depth - 1, statements)} }`;
  const compounds = [
    () => `if true ${block()} else ${block()}`,
    () => `first of ${block()} or ${block()}`,
    () => `race ${block()} or ${block()}`,
    () => `parallel { ${block()} ${block()} }`,
    () => `optional ${block()}`,
    () => `for i${depth} in [1] ${block()}`,
    () => `first of i${depth} in [1] ${block()}`,
  ];
  const statement = () =>
    depth > 0 && random.below(2) === 0 ? random.pick(compounds)() : random.pick(statements);
  return Array.from({ length: 1 + random.below(2) }, statement).join('; ');
}

function compiled(source: string): Plan | undefined {
  try {
    return compile(source, 'f', catalogs).plans[0];
  } catch (error) {
    if (error instanceof SpecError) return undefined;
    throw error;
  }
}

function expectSafeRuns(plan: Plan, source: string): void {
  try {
    for (let round = 0; round < 40; round++) firstOf([plan.body], []);
  } catch (error) {
    throw new Error(`${(error as Error).message} in\n${source}`, { cause: error });
  }
}

test('a program that compiles never undoes a pivot', () => {
  let withPivots = 0;
  for (let count = 0; count < 3000; count++) {
    const rest = generate(2, [...leaves, 'call other()', `optional ${watch} retry t`]);
    const source = `
      interaction main() { ${generate(0, leaves.slice(0, 4))}; transaction t {}; ${rest} }
      interaction other() { ${generate(1, leaves)} }`;
    const plan = compiled(source);
    if (plan === undefined) continue;
    expectSafeRuns(plan, source);
    if (callsOf(plan.body).some(({ step }) => step === 'pivot')) withPivots++;
  }
  expect(withPivots).toBeGreaterThan(100);
});
