/**
 * Decides whether transactions were serializable from what they saw alone: it looks for an order in
 * which running them one at a time on a plain map gives the same answers and the same final state.
 */
export type State = ReadonlyMap<string, string>;

export type Operation =
  | { readonly kind: 'get'; readonly key: string; readonly saw: string | undefined }
  | { readonly kind: 'put'; readonly key: string; readonly value: string }
  | { readonly kind: 'delete'; readonly key: string; readonly saw: boolean }
  | { readonly kind: 'scan'; readonly key: string; readonly saw: string };

export interface Observed {
  readonly operations: readonly Operation[];
  /** False for one that was validated and then rolled back: its reads count, and its writes go. */
  readonly committed: boolean;
}

export function listing(entries: Iterable<[string, string]>): string {
  return [...entries].map(([key, value]) => `${key}=${value}`).join(' ');
}

function sortedListing(state: State, prefix = ''): string {
  const keys = [...state.keys()].filter((key) => key.startsWith(prefix)).sort();
  return listing(keys.map((key) => [key, state.get(key)!]));
}

/** The state afterwards, or undefined if it would have seen something else. */
function replay(before: State, { operations, committed }: Observed): State | undefined {
  const state = new Map(before);
  for (const operation of operations) {
    const { key } = operation;
    if (operation.kind === 'put') state.set(key, operation.value);
    else if (operation.saw !== answer(state, operation.kind, key)) return undefined;
  }
  return committed ? state : before;
}

function answer(state: Map<string, string>, kind: 'get' | 'delete' | 'scan', key: string): unknown {
  if (kind === 'get') return state.get(key);
  return kind === 'delete' ? state.delete(key) : sortedListing(state, key);
}

export function fitsOrder(start: State, order: readonly Observed[], end: State): boolean {
  let state: State | undefined = start;
  for (const transaction of order) state &&= replay(state, transaction);
  return state !== undefined && sortedListing(state) === sortedListing(end);
}

export function fitsSomeOrder(start: State, all: readonly Observed[], end: State): boolean {
  if (all.length === 0) return fitsOrder(start, [], end);
  return all.some((first) => {
    const next = replay(start, first);
    const rest = all.filter((other) => other !== first);
    return next !== undefined && fitsSomeOrder(next, rest, end);
  });
}
