/**
 * How two snapshots differ, for a person:
 *
 *     ~ accounts (id = 1): balance is 90.5, and should be 100
 *     + payments (id = 7) is left over: { id: 7, amount: 9.5 }
 *     - holds (id = 2) is missing: { id: 2 }
 */
import type { Item, Snapshot } from './snapshot.js';

const longestValue = 120;

export function describeDifferences(expected: Snapshot, actual: Snapshot): string[] {
  const missing = without(expected, actual);
  const leftOver = new Set(without(actual, expected));
  const unique = [...leftOver].filter(({ isUnique }) => isUnique);
  const byLabel = new Map(unique.map((item) => [item.label, item]));
  const lines = missing.flatMap((item) => {
    const changed = byLabel.get(item.label);
    if (changed === undefined || !leftOver.delete(changed)) {
      return [`- ${item.label} is missing: ${describeItem(item)}`];
    }
    return describeChanges(item, changed);
  });
  return lines.concat([...leftOver].map((it) => `+ ${it.label} is left over: ${describeItem(it)}`));
}

/** Equal rows are counted, since a table without a key may hold several. */
function without(items: Snapshot, others: Snapshot): Item[] {
  const counts = new Map<string, number>();
  for (const identity of others.map(identityOf)) {
    counts.set(identity, (counts.get(identity) ?? 0) + 1);
  }
  return items.filter((item) => {
    const identity = identityOf(item);
    const count = counts.get(identity) ?? 0;
    counts.set(identity, count - 1);
    return count <= 0;
  });
}

function identityOf({ label, fields }: Item): string {
  return JSON.stringify([label, ...[...fields.keys()].sort().map((it) => [it, fields.get(it)])]);
}

function describeChanges(expected: Item, actual: Item): string[] {
  const names = new Set([...expected.fields.keys(), ...actual.fields.keys()]);
  return [...names].flatMap((name) => {
    const [wanted = 'absent', found = 'absent'] = [expected, actual].map((it) =>
      it.fields.get(name),
    );
    if (wanted === found) return [];
    const from =
      Math.max(wanted.length, found.length) > longestValue ? nearChange(wanted, found) : 0;
    return [
      `~ ${actual.label}: ${name} is ${cut(found, from)}, and should be ${cut(wanted, from)}`,
    ];
  });
}

function nearChange(one: string, other: string): number {
  let index = 0;
  while (one[index] === other[index]) index++;
  return Math.max(0, index - longestValue / 2);
}

function describeItem({ fields }: Item): string {
  return `{ ${[...fields].map(([name, text]) => `${name}: ${cut(text, 0)}`).join(', ')} }`;
}

function cut(text: string, from: number): string {
  const end = from + longestValue;
  return `${from > 0 ? '...' : ''}${text.slice(from, end)}${end < text.length ? '...' : ''}`;
}
