/**
 * What the checker is given, and what it finds.
 *
 * Lists only grow and no value is appended twice, so one read tells a list's whole past. A read
 * of [4, 9] says that 4's writer came before 9's, that the reader came after both, and that it came
 * before whoever appended next. No clock and no word of the database is needed.
 */

export interface Append {
  readonly kind: 'append';
  readonly key: string;
  /** Positive, and unique in the history. Undoing it appends its negative. */
  readonly value: number;
  /** Its branch may commit ahead of the decision, and is then undone if the attempt aborts. */
  readonly early?: boolean;
}

export interface Read {
  readonly kind: 'read';
  readonly key: string;
  readonly values: readonly number[];
}

export type Operation = Append | Read;

export type Outcome = 'committed' | 'aborted' | 'unknown';

/** One attempt at a global transaction, or one outside transaction. */
export interface Transaction {
  readonly name: string;
  readonly origin: 'global' | 'outside';
  readonly outcome: Outcome;
  readonly operations: readonly Operation[];
  /**
   * An outside transaction that is promised no position in the serial order, since it or others beside
   * it run below SERIALIZABLE. Its appends are atomic, and what it reads is committed.
   */
  readonly isWeak?: boolean;
  /** The keys whose rows it did not find, though no row is ever deleted. */
  readonly missingRows?: readonly string[];
  /** It refused for want of such a row, and its run ended with that refusal. */
  readonly isRefusalBelieved?: boolean;
}

export interface History {
  /** In any order. */
  readonly transactions: readonly Transaction[];
  /** By key, what each list held once every transaction had ended. */
  readonly finalLists: Readonly<Record<string, readonly number[]>>;
}

export type DependencyKind = 'write-write' | 'write-read' | 'read-write';

export type CycleKind = 'G0' | 'G1c' | 'G-single' | 'G2-item';

export type AnomalyKind =
  | CycleKind
  | 'aborted-read'
  | 'intermediate-read'
  | 'lost-append'
  | 'doubled-append'
  | 'unwritten-value'
  | 'wrong-undo'
  | 'incompatible-order'
  | 'own-appends'
  | 'empty-table';

export interface Anomaly {
  readonly kind: AnomalyKind;
  /** Cycles that share transactions count as one. */
  readonly count: number;
  /** The shortest example, in sentences. */
  readonly example: readonly string[];
}
