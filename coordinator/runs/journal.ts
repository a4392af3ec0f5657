import type { Entry, EntryOf, Exclusion, PathEntry } from '../state/entries.js';
import type { SignalCounts, TransactionEntry } from '../state/entries.js';

type PathKind = PathEntry['kind'];

/** By name, and then by sequence number, oldest first. */
type SignalIndex = Map<string, Map<number, EntryOf<'signal'>>>;

/** A run's confirmed journal entries, and which of them are in effect, that is, not yet undone. */
export class Journal {
  readonly #entries: Entry[] = [];
  /** By kind and path. */
  readonly #inEffect = new Map<string, PathEntry>();
  /**
   * By sequence number: transactions that are no longer in effect, and are yet to be compensated.
   */
  readonly #awaitingCompensation = new Map<number, TransactionEntry>();
  /** The signals that no wait has taken. Made when it is first needed, and again after an undo. */
  #untaken: SignalIndex | undefined;

  /** In the order in which they were confirmed, so each comes after all that it depends on. */
  get entries(): readonly Entry[] {
    return this.#entries;
  }

  add(entry: Entry): void {
    this.#entries.push(entry);
    if (entry.kind === 'compensation') this.#awaitingCompensation.delete(entry.undoes);
    if (this.#untaken !== undefined) indexSignal(this.#untaken, entry);
    if (!('path' in entry)) return;
    if (entry.kind === 'failure') this.#undo((other) => isUnder(other, entry.path));
    if (entry.kind === 'rewind') {
      const undone = new Set(entry.undoes);
      this.#undo(({ sequence }) => undone.has(sequence));
      if (entry.failure === undefined) return;
    }
    this.#inEffect.set(keyOf(entry), entry);
    // A commit that was under way when the run was aborted is undone as soon as it is confirmed.
    if (entry.path !== '' && this.at('failure', '')) this.#undo((other) => other === entry);
  }

  at<Kind extends PathKind>(kind: Kind, path: string): EntryOf<Kind> | undefined {
    return this.#inEffect.get(keyOf({ kind, path })) as EntryOf<Kind> | undefined;
  }

  /** Oldest first. */
  inEffect<Kind extends PathKind>(kind: Kind): EntryOf<Kind>[] {
    return [...this.#inEffect.values()].filter((entry) => entry.kind === kind) as EntryOf<Kind>[];
  }

  all<Kind extends Entry['kind']>(kind: Kind): EntryOf<Kind>[] {
    return this.#entries.filter((entry) => entry.kind === kind) as EntryOf<Kind>[];
  }

  /** Newest first. What depends on a transaction began after it committed, and so comes before it. */
  awaitingCompensationUnder(path: string): TransactionEntry[] {
    const inside = [...this.#awaitingCompensation.values()].filter((entry) => isUnder(entry, path));
    return inside.sort((a, b) => b.sequence - a.sequence);
  }

  pivotUnder(path: string): TransactionEntry | undefined {
    return this.inEffect('transaction').find((entry) => isUnder(entry, path) && isPivot(entry));
  }

  /**
   * The entries in effect among `roots` and all that depend on them. Following control flow is
   * enough: arms that run at once share no variable, so a data dependency is also one of control
   * flow.
   */
  withDependents(roots: readonly number[]): PathEntry[] {
    const reached = new Set(roots);
    for (const entry of this.#entries) {
      if ('after' in entry && entry.after.some((earlier) => reached.has(earlier)))
        reached.add(entry.sequence);
    }
    return [...this.#inEffect.values()].filter(({ sequence }) => reached.has(sequence));
  }

  /** Oldest first. A signal is untaken again if the wait that took it is undone. */
  untakenSignals(name: string): Iterable<EntryOf<'signal'>> {
    return this.#signalIndex().get(name)?.values() ?? [];
  }

  untakenSignalCounts(): SignalCounts {
    return Object.fromEntries([...this.#signalIndex()].map(([name, { size }]) => [name, size]));
  }

  unreleased(): EntryOf<'excluded'>[] {
    const released = new Set(this.inEffect('released').flatMap(({ releases }) => releases));
    return this.inEffect('excluded').filter(({ sequence }) => !released.has(sequence));
  }

  exclusions(): Exclusion[] {
    if (this.#inEffect.size === 0) return [];
    return this.unreleased().map(({ exclusion }) => exclusion);
  }

  #signalIndex(): SignalIndex {
    if (this.#untaken !== undefined) return this.#untaken;
    const index: SignalIndex = new Map();
    for (const entry of [...this.all('signal'), ...this.inEffect('passed')])
      indexSignal(index, entry);
    return (this.#untaken = index);
  }

  #undo(isUndone: (entry: PathEntry) => boolean): void {
    for (const [key, entry] of this.#inEffect) {
      if (!isUndone(entry)) continue;
      this.#inEffect.delete(key);
      if (entry.kind === 'passed') this.#untaken = undefined;
      if (entry.kind === 'transaction' && undoableDatabases(entry).length > 0)
        this.#awaitingCompensation.set(entry.sequence, entry);
    }
  }
}

function indexSignal(index: SignalIndex, entry: Entry): void {
  if (entry.kind === 'signal') {
    const named = index.get(entry.name) ?? new Map<number, EntryOf<'signal'>>();
    index.set(entry.name, named.set(entry.sequence, entry));
  } else if (entry.kind === 'passed' && entry.signal !== undefined) {
    for (const named of index.values()) named.delete(entry.signal);
  }
}

function keyOf({ kind, path }: Pick<PathEntry, 'kind' | 'path'>): string {
  return kind + path;
}

export function isUnder(entry: { readonly path: string }, path: string): boolean {
  return entry.path.startsWith(`${path}/`);
}

export function hasPivot(calls: TransactionEntry['calls']): boolean {
  return calls.some((call) => call.effect === 'pivot');
}

export function isFinal(entry: Entry): boolean {
  return entry.kind === 'transaction' && entry.isFinal === true;
}

/** What is final, or was done by hand, has no compensation record, so it cannot be undone either. */
export function isPivot(entry: Entry): boolean {
  if (entry.kind !== 'transaction') return false;
  return entry.decision === undefined || isFinal(entry) || hasPivot(entry.calls);
}

/** The databases whose agents hold compensation records for it. */
export function undoableDatabases({ calls }: TransactionEntry): string[] {
  const undoable = calls.filter((call) => call.effect === 'undoable');
  return [...new Set(undoable.map((call) => call.database))];
}
