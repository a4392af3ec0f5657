/**
 * Rebuilds the order of each list's appends, and from it who must come before whom. Weak outside
 * transactions are passed over: the others depend on each other across their values.
 */
import { showList, type Anomalies } from './anomalies.js';
import type { History, Read } from './history.js';
import { describeSighting } from './lists.js';
import type { Node, Write, Writes } from './writes.js';

/** `from` comes before `to` in any serial order that could explain the history. */
export type Dependency = { readonly from: Node; readonly to: Node } & (
  | { readonly kind: 'write-write'; readonly earlier: Write; readonly later: Write }
  | { readonly kind: 'write-read'; readonly write: Write; readonly read: Read }
  | { readonly kind: 'read-write'; readonly read: Read; readonly write: Write }
);

interface FullestList {
  readonly reader: Node | undefined;
  readonly key: string;
  readonly values: readonly number[];
}

interface VersionOrder extends FullestList {
  /** By the length of a prefix: the last committed append in it, whoever made it. */
  readonly latest: readonly (Write | undefined)[];
  /** The committed appends that are not weak, in order. Whatever else the list holds orders nobody. */
  readonly ordered: readonly Write[];
  /** By the length of a prefix: how many of those it holds. */
  readonly counts: readonly number[];
}

export function findDependencies(
  history: History,
  writes: Writes,
  anomalies: Anomalies,
): Dependency[] {
  const orders = new Map<string, VersionOrder>();
  for (const list of fullestLists(history, writes)) orders.set(list.key, orderOf(list, writes));
  const found = [...orders.values()].flatMap(betweenWrites);
  for (const [reader, read] of writes.committedReads()) {
    const order = orders.get(read.key);
    if (order !== undefined) found.push(...aroundRead(reader, read, order, anomalies));
  }
  return found.filter(({ from, to }) => from !== to);
}

/** The final list, or failing that the longest that anyone read. */
function fullestLists({ finalLists }: History, writes: Writes): Iterable<FullestList> {
  const lists = new Map<string, FullestList>();
  for (const [reader, { key, values }] of writes.committedReads()) {
    const longest = lists.get(key)?.values.length ?? -1;
    if (values.length > longest) lists.set(key, { reader, key, values });
  }
  for (const [key, values] of Object.entries(finalLists)) {
    lists.set(key, { reader: undefined, key, values });
  }
  return lists.values();
}

function orderOf(list: FullestList, writes: Writes): VersionOrder {
  const ordered = new Set<Write>();
  const latest: (Write | undefined)[] = [undefined];
  const counts = [0];
  for (const value of list.values) {
    const write = writes.find(list.key, value);
    const isCommitted = write?.writer.outcome === 'committed';
    if (isCommitted && write.writer.transaction.isWeak !== true) ordered.add(write);
    latest.push(isCommitted ? write : latest.at(-1));
    counts.push(ordered.size);
  }
  return { ...list, latest, ordered: [...ordered], counts };
}

function betweenWrites({ ordered }: VersionOrder): Dependency[] {
  return ordered.flatMap((earlier, position): Dependency[] => {
    const later = ordered[position + 1];
    if (later === undefined) return [];
    return [{ kind: 'write-write', from: earlier.writer, to: later.writer, earlier, later }];
  });
}

/** A read that is an anomaly in itself has no place in the order, and gives no dependency. */
function aroundRead(
  reader: Node,
  read: Read,
  order: VersionOrder,
  anomalies: Anomalies,
): Dependency[] {
  const { key, values } = read;
  const count = order.counts[values.length];
  if (count === undefined || values.some((value, position) => value !== order.values[position])) {
    const both = `${describeSighting({ reader, key, values })}, but ${describeSighting(order)}`;
    anomalies.add('incompatible-order', [`${both}, which does not begin that way.`]);
    return [];
  }
  const last = order.latest[values.length];
  if (last?.next !== undefined && last.writer !== reader) {
    const rest = `${last.writer.transaction.name} went on to append ${last.next.append.value}`;
    anomalies.add('intermediate-read', [
      `${describeSighting({ reader, key, values })}: after ${last.append.value}, ${rest}.`,
    ]);
    return [];
  }
  if (reader.transaction.isWeak === true) return [];
  const seen = order.ordered[count - 1];
  const missed = order.ordered[count];
  const found: Dependency[] = [];
  if (seen) found.push({ kind: 'write-read', from: seen.writer, to: reader, write: seen, read });
  if (missed)
    found.push({ kind: 'read-write', from: reader, to: missed.writer, read, write: missed });
  return found;
}

export function explainDependency(dependency: Dependency): string {
  const from = dependency.from.transaction.name;
  const to = dependency.to.transaction.name;
  const claim = `${from} comes before ${to}`;
  if (dependency.kind === 'write-write') {
    const { key, value } = dependency.earlier.append;
    const next = dependency.later.append.value;
    return `${claim}: ${from} appended ${value} to ${key}, and ${to} appended ${next} after it.`;
  }
  const { key, value } = dependency.write.append;
  const list = showList(dependency.read.values);
  if (dependency.kind === 'write-read') {
    return `${claim}: ${from} appended ${value} to ${key}, and ${to} read it, in ${list}.`;
  }
  return `${claim}: ${from} read ${key} as ${list}, without the ${value} that ${to} appended.`;
}
