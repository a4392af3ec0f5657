/** What a run waits for: as data, which programs read, and in words, which are only for people. */

export interface RunWait {
  /** `until` waits for a condition, and `delivery` for an earlier delivery with the same key. */
  readonly kind: 'sleep' | 'signal' | 'until' | 'delivery';
  /** The signal's name, the condition as it is written, or the earlier run's id. Empty for a sleep. */
  readonly subject: string;
  /** When it ends or times out, in ISO 8601. */
  readonly deadline: string | null;
}

/** `hasLabel` is for a line that starts with the label "waiting", which is then not said again. */
export function describeWaits(waits: readonly RunWait[], { hasLabel = false } = {}): string {
  const distinct = new Map(waits.map((wait) => [describeWait(wait, 'waiting '), wait]));
  return [...distinct]
    .map(([text, wait], index) => (hasLabel && index === 0 ? describeWait(wait, '') : text))
    .join('; ');
}

function describeWait({ kind, subject, deadline }: RunWait, verb: string): string {
  const what = {
    sleep: 'sleeping',
    signal: `${verb}for the signal ${subject}`,
    until: `${verb}until ${subject}`,
    delivery: `${verb}for its turn after run ${subject}`,
  }[kind];
  return deadline === null ? what : `${what}, until ${deadline}`;
}
