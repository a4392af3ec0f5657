/**
 * The kinds of global transaction in a run, each an interaction of the generated spec:
 *
 *     interaction shape7(verify_run: int, verify_keys: [int]) {
 *       transaction {
 *         let verify_attempt = east.read(run: verify_run, key: verify_keys[0]).attempt
 *         west.append(run: verify_run, attempt: verify_attempt, key: verify_keys[1])
 *       }
 *       return verify_attempt
 *     }
 *
 * The first step numbers the attempt, so the result says which attempt committed. A plan declares
 * its databases ahead of time, which is why one interaction with a loop would not do.
 */
import type { Operation } from '../checker/history.js';
import type { Random } from './random.js';

export type Action = Operation['kind'];

export interface Call {
  readonly database: string;
  readonly action: Action;
}

export interface Shape {
  readonly name: string;
  readonly calls: readonly Call[];
  /** `skip` commits, after passing over a call at a database that the plan names. */
  readonly ending: 'commit' | 'skip' | 'refuse' | 'abort';
  /** Where it refuses or skips. */
  readonly lastDatabase: string;
}

/** The reason given by a transaction that is meant to fail. */
export const onPurpose = 'failed on purpose';

const shapeCount = 160;
const endings = ['refuse', 'abort', 'skip', ...Array<'commit'>(13).fill('commit')] as const;
const lengths = [1, 2, 2, 2, 3, 3, 4, 4];
const mixes: readonly (readonly Action[])[] = [
  ['read'],
  ['append'],
  ['read', 'append'],
  ['read', 'append'],
  ['read', 'read', 'append'],
];

/** Read-only, write-only or mixed. */
export function drawActions(random: Random): Action[] {
  const mix = random.pick(mixes);
  return Array.from({ length: random.pick(lengths) }, () => random.pick(mix));
}

export function drawShapes(random: Random, databases: readonly string[]): Shape[] {
  return Array.from({ length: shapeCount }, (_, index) => {
    const ending = endings[index % endings.length] ?? 'commit';
    const actions = drawActions(random);
    if (ending === 'refuse' || ending === 'abort') actions[0] = 'append';
    const calls = spread(random, actions, databases);
    return { name: `shape${index}`, calls, ending, lastDatabase: random.pick(databases) };
  });
}

/** Most span databases, since only those can disagree about an order. */
function spread(random: Random, actions: readonly Action[], databases: readonly string[]): Call[] {
  const first = random.pick(databases);
  const others = databases.filter((database) => database !== first);
  const isLone = others.length === 0 || random.below(8) === 0;
  return actions.map((action, position) => {
    if (isLone || position === 0) return { database: first, action };
    return { database: random.pick(position === 1 ? others : databases), action };
  });
}

export function isMeantToCommit({ ending }: Shape): boolean {
  return ending === 'commit' || ending === 'skip';
}

export function specOf(shapes: readonly Shape[]): string {
  return shapes.map(interactionOf).join('\n');
}

function interactionOf(shape: Shape): string {
  const [first = '', ...rest] = shape.calls.map(callOf);
  return [
    `interaction ${shape.name}(verify_run: int, verify_keys: [int]) {`,
    '  transaction {',
    `    let verify_attempt = ${first}.attempt`,
    ...[...rest, ...endingOf(shape)].map((statement) => `    ${statement}`),
    '  }',
    '  return verify_attempt',
    '}',
  ].join('\n');
}

function callOf({ database, action }: Call, position: number): string {
  const attempt = position === 0 ? '' : 'attempt: verify_attempt, ';
  return `${database}.${action}(run: verify_run, ${attempt}key: verify_keys[${position}])`;
}

/** Runs are numbered from 1. */
function endingOf({ ending, lastDatabase }: Shape): string[] {
  switch (ending) {
    case 'commit':
      return [];
    case 'skip':
      return [`if verify_run < 0 { ${lastDatabase}.refuse() }`];
    case 'refuse':
      return [`${lastDatabase}.refuse()`];
    case 'abort':
      return [`if verify_run > 0 { abort "${onPurpose}" }`];
  }
}
