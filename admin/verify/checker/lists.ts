/** The anomalies that show in a single list, with no need for the graph. */
import { showList, type Anomalies } from './anomalies.js';
import type { AnomalyKind, History, Read } from './history.js';
import type { Node, Write, Writes } from './writes.js';

interface Sighting {
  /** Undefined for a final read. */
  readonly reader: Node | undefined;
  readonly key: string;
  readonly values: readonly number[];
}

type Fault = readonly [kind: AnomalyKind, why: string];

export function checkLists(history: History, writes: Writes, anomalies: Anomalies): void {
  for (const [reader, { key, values }] of writes.committedReads()) {
    checkValues({ reader, key, values }, writes, anomalies);
  }
  for (const [key, values] of Object.entries(history.finalLists)) {
    checkValues({ reader: undefined, key, values }, writes, anomalies);
  }
  for (const node of writes.nodes) {
    if (node.outcome === 'committed') checkOwnAppends(node, writes, anomalies);
    checkRowsFound(node, anomalies);
  }
  checkNothingLost(history, writes, anomalies);
}

export function describeSighting({ reader, key, values }: Sighting): string {
  if (reader === undefined) return `${key} ended as ${showList(values)}`;
  return `${reader.transaction.name} read ${key} as ${showList(values)}`;
}

function checkValues(sighting: Sighting, writes: Writes, anomalies: Anomalies): void {
  const earlier = new Set<number>();
  for (const value of sighting.values) {
    const fault = faultOf(value, earlier, sighting, writes);
    if (fault !== undefined)
      anomalies.add(fault[0], [`${describeSighting(sighting)}: ${fault[1]}.`]);
    earlier.add(value);
  }
}

function faultOf(
  value: number,
  earlier: ReadonlySet<number>,
  sighting: Sighting,
  writes: Writes,
): Fault | undefined {
  const write = writes.find(sighting.key, Math.abs(value));
  if (write === undefined) return ['unwritten-value', `nobody appended ${value} to it`];
  if (earlier.has(value))
    return ['doubled-append', `${value} was appended once, and is there twice`];
  if (value < 0) return faultOfUndo(write, earlier);
  const { name } = write.writer.transaction;
  if (write.next !== undefined && earlier.has(write.next.append.value)) {
    return ['incompatible-order', `${name} appended ${value} before ${write.next.append.value}`];
  }
  if (write.writer.outcome !== 'aborted' || isExcused(write, sighting)) return undefined;
  return ['aborted-read', `${value} was appended by ${name}, which aborted`];
}

/**
 * The one interim state that is allowed: an outside transaction may see an early branch that is
 * about to be undone. Everyone else sees it together with its undo, or not at all.
 */
function isExcused({ append }: Write, { reader, values }: Sighting): boolean {
  if (append.early !== true) return false;
  return reader?.transaction.origin === 'outside' || values.includes(-append.value);
}

function faultOfUndo({ writer, append }: Write, earlier: ReadonlySet<number>): Fault | undefined {
  const undoes = `${-append.value} undoes an append of ${writer.transaction.name}`;
  if (writer.outcome === 'committed') return ['wrong-undo', `${undoes}, which committed`];
  if (append.early === true && earlier.has(append.value)) return undefined;
  return ['wrong-undo', `${undoes} that was never committed early`];
}

/** Each read ends with what its transaction has appended so far, and has none of its later appends. */
function checkOwnAppends(node: Node, writes: Writes, anomalies: Anomalies): void {
  const appended = new Map<string, number[]>();
  for (const operation of node.transaction.operations) {
    const { key } = operation;
    const own = appended.get(key) ?? [];
    appended.set(key, own);
    if (operation.kind === 'append') {
      own.push(operation.value);
    } else if (!showsExactly(own, operation, node, writes)) {
      const sighting = describeSighting({ reader: node, key, values: operation.values });
      anomalies.add('own-appends', [`${sighting}, when its own appends were ${showList(own)}.`]);
    }
  }
}

function showsExactly(own: readonly number[], read: Read, reader: Node, writes: Writes): boolean {
  const start = read.values.length - own.length;
  if (start < 0) return false;
  return read.values.every((value, position) =>
    position < start
      ? writes.find(read.key, value)?.writer !== reader
      : value === own[position - start],
  );
}

/** An attempt may meet a rewritten table, so long as nothing comes of it. */
function checkRowsFound({ transaction, outcome }: Node, anomalies: Anomalies): void {
  const { name, origin, missingRows = [], isRefusalBelieved = false } = transaction;
  if (origin !== 'global' || missingRows.length === 0) return;
  if (outcome !== 'committed' && !isRefusalBelieved) return;
  const ending = isRefusalBelieved ? 'its refusal ended the run' : 'committed';
  anomalies.add('empty-table', [
    `${name} found no row for ${missingRows.join(', ')}, and ${ending}.`,
  ]);
}

function checkNothingLost({ finalLists }: History, writes: Writes, anomalies: Anomalies): void {
  const kept = new Map(Object.entries(finalLists).map(([key, values]) => [key, new Set(values)]));
  for (const { writer, append } of writes.all()) {
    const { key, value } = append;
    if (writer.outcome !== 'committed' || kept.get(key)?.has(value) !== false) continue;
    const ending = describeSighting({ reader: undefined, key, values: finalLists[key] ?? [] });
    anomalies.add('lost-append', [
      `${writer.transaction.name} appended ${value} to ${key} and committed, but ${ending}.`,
    ]);
  }
}
