import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import type { Block, CallNode, WatchNode } from '../../tasl-lang/plan.js';
import type { Json, Value } from '../../values/types.js';
import { Cancelled } from '../commit/retry-state.js';
import type { Draft, EntryOf, PlanPath, PathEntry, EntryHeader } from '../state/entries.js';
import type { Run } from '../runs/run.js';
import type { Variables } from './variables.js';

/** Undefined if execution goes on with the next node. Otherwise a `return` was reached. */
export type Flow = { readonly returned: Value } | undefined;

/** What the nodes of a plan need of the watches of their replay pass. */
export interface Watches {
  /** Starts the watch in a fiber of its own, and returns without waiting for it. */
  arm(frame: Frame, node: WatchNode, path: string): Promise<Flow>;
  /** Resolves once the watches under the path, and their handlers, have stopped. */
  disarmUnder(path: string): Promise<void>;
}

/**
 * The state of one fiber of a replay pass. Parallel arms and watches each run in their own fiber.
 */
export interface Frame {
  readonly run: Run;
  readonly watches: Watches;
  readonly variables: Variables;
  readonly cancelled: CancelToken;
  /** The product of the lengths of the enclosing loops. */
  readonly iterations: number;
  /** The interpreter, for the nodes that hold blocks. */
  readonly runBlock: (frame: Frame, block: Block, path: string) => Promise<Flow>;
  /** Present inside a transaction. Takes and gives JSON forms. */
  readonly callStep?: (call: CallNode, args: Json) => Promise<Json>;
}

type Content<E> = Omit<E, 'kind' | keyof PlanPath | keyof EntryHeader>;

/**
 * Returns the entry of that kind that is in effect at the path, or else logs a new one from `make`.
 * Whatever this fiber does next depends on that entry.
 */
export async function once<Kind extends PathEntry['kind']>(
  { run, variables, cancelled }: Frame,
  kind: Kind,
  path: string,
  make: () => Content<EntryOf<Kind>>,
): Promise<EntryOf<Kind>> {
  let entry = run.journal.at(kind, path);
  if (entry === undefined) {
    cancelled.throwIfAborted();
    const logged = run.log({ ...make(), kind, path, after: variables.after } as unknown as Draft);
    entry = run.journal.at(kind, path);
    await logged;
  }
  // Only an abort can undo an entry as soon as it is made.
  if (entry === undefined) throw new Cancelled();
  variables.after = [entry.sequence];
  return entry;
}

export interface Scope {
  readonly cancelled: CancelToken;
  readonly stop: () => void;
}

/** Runs fibers that can be cancelled together, and that are cancelled with their parent. */
export async function inScope<T>(
  parent: CancelToken,
  work: (scope: Scope) => Promise<T>,
): Promise<T> {
  parent.throwIfAborted();
  const controller = new CancelSource();
  const stop = (): void => controller.abort(new Cancelled());
  parent.addEventListener('abort', stop);
  try {
    return await work({ cancelled: controller.signal, stop });
  } finally {
    parent.removeEventListener('abort', stop);
  }
}
