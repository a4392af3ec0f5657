/** Work that may be given up for other work: the alternatives of a list, and the arms of a race. */
import { evaluate } from '../../tasl-lang/evaluate.js';
import type { Block, FirstOfNode, RaceNode } from '../../tasl-lang/plan.js';
import type { Value } from '../../values/types.js';
import { Cancelled } from '../commit/retry-state.js';
import { giveUp } from './compensation.js';
import { Failure, asFailure } from './failure.js';
import { inScope, type Flow, type Frame } from './frame.js';
import type { Variables } from './variables.js';

/** `givenUpAt` is the sequence number of the alternative's failure entry. */
export type Tried =
  { readonly flow: Flow } | { readonly failure: Failure; readonly givenUpAt: number };

/**
 * Runs a block on the frame's variables, which must be a fork. If the block fails and `mayFail`
 * agrees, it is undone and the failure is returned. Any other error is thrown.
 */
export async function tryAlternative(
  frame: Frame,
  body: Block,
  path: string,
  mayFail = (): boolean => true,
): Promise<Tried> {
  const failed = frame.run.journal.at('failure', path);
  if (failed !== undefined)
    return {
      failure: new Failure(failed.reason, undefined, failed.origin),
      givenUpAt: failed.sequence,
    };
  const { after } = frame.variables;
  try {
    return { flow: await frame.runBlock(frame, body, path) };
  } catch (error) {
    const failure = asFailure(error);
    if (!(failure instanceof Failure) || !mayFail()) throw failure;
    return { failure, givenUpAt: await giveUp(frame, { path, after }, failure) };
  }
}

export async function runFirstOf(frame: Frame, node: FirstOfNode, path: string): Promise<Flow> {
  const items = evaluate(node.list, frame.variables.values) as readonly Value[];
  let failure = new Failure('there is no alternative to try');
  for (const [index, item] of items.entries()) {
    const variables = frame.variables.fork();
    variables.set(node.variable, item);
    const isLast = index === items.length - 1;
    const tried = await tryAlternative(
      { ...frame, variables },
      node.body,
      `${path}:${index}`,
      () => !isLast,
    );
    if ('flow' in tried) {
      frame.variables.merge(variables);
      return tried.flow;
    }
    failure = tried.failure;
    frame.variables.after = [tried.givenUpAt];
  }
  throw failure;
}

interface Winner {
  readonly path: string;
  readonly variables: Variables;
  readonly flow: Flow;
}

/**
 * No entry names the winner. The losers get failure entries, so a replay finds only one arm left.
 * Those entries depend on the winner's, so undoing the winner reopens the race.
 */
export async function runRace(frame: Frame, node: RaceNode, path: string): Promise<Flow> {
  const paths = node.arms.map((_, index) => `${path}#${index}`);
  const winner = await findWinner(frame, node.arms, paths);
  const after = [...winner.variables.after];
  for (const loser of paths.filter((each) => each !== winner.path)) {
    after.push(
      await giveUp(
        frame,
        { path: loser, after: winner.variables.after },
        new Failure('lost the race'),
      ),
    );
  }
  frame.variables.merge(winner.variables);
  frame.variables.after = after;
  return winner.flow;
}

/** Neither resolves nor rejects until every arm has stopped. */
function findWinner(
  frame: Frame,
  arms: readonly Block[],
  paths: readonly string[],
): Promise<Winner> {
  return inScope(frame.cancelled, async ({ cancelled, stop }) => {
    const winners: Winner[] = [];
    const errors: unknown[] = [];
    const runArm = async (body: Block, path: string): Promise<void> => {
      const variables = frame.variables.fork();
      const tried = await tryAlternative({ ...frame, variables, cancelled }, body, path);
      if ('failure' in tried) {
        errors.unshift(tried.failure);
      } else {
        winners.push({ path, variables, flow: tried.flow });
        stop();
      }
    };
    const stopped = (error: unknown): void => {
      errors.push(error);
      stop();
    };
    await Promise.all(arms.map((body, index) => runArm(body, paths[index] ?? '').catch(stopped)));
    const error = gravest(errors);
    if (!isExpected(error)) throw error;
    frame.cancelled.throwIfAborted();
    if (winners[0] === undefined) throw error;
    return winners[0];
  });
}

function isExpected(error: unknown): boolean {
  return error === undefined || error instanceof Cancelled || error instanceof Failure;
}

/** An error that needs a person outranks a failure, which outranks the cancellations it caused. */
export function gravest(errors: readonly unknown[]): unknown {
  return (
    errors.find((error) => !isExpected(error)) ??
    errors.find((error) => error instanceof Failure) ??
    errors[0]
  );
}
