/** Writes down what each transaction did, as it happens. */
import { MissingRow, type Lists } from '../../../engines/shared/scratch.js';
import { invariant } from '../../../values/errors.js';
import type { Operation, Outcome, Transaction } from '../checker/history.js';

export function keyName(database: string, key: number): string {
  return `${database}/${key}`;
}

type Identity = Pick<Transaction, 'name' | 'origin' | 'isWeak'>;

export class Recording implements Transaction {
  readonly name: string;
  readonly origin: Transaction['origin'];
  readonly isWeak: boolean;
  readonly operations: Operation[] = [];
  readonly missingRows: string[] = [];
  isRefusalBelieved = false;
  outcome: Outcome = 'unknown';
  readonly #early: readonly string[];
  readonly #nextValue: () => number;

  constructor(
    { name, origin, isWeak = false }: Identity,
    early: readonly string[],
    nextValue: () => number,
  ) {
    this.name = name;
    this.origin = origin;
    this.isWeak = isWeak;
    this.#early = early;
    this.#nextValue = nextValue;
  }

  async read(lists: Lists, database: string, key: number): Promise<void> {
    const values = await this.#noting(database, lists.read(key));
    this.operations.push({ kind: 'read', key: keyName(database, key), values });
  }

  /** Recorded before it is sent, since an append that gets no answer may still land. */
  async append(lists: Lists, database: string, key: number): Promise<number> {
    const value = this.#nextValue();
    const early = this.#early.includes(database);
    this.operations.push({ kind: 'append', key: keyName(database, key), value, early });
    await this.#noting(database, lists.append(key, value));
    return value;
  }

  async #noting<T>(database: string, access: Promise<T>): Promise<T> {
    try {
      return await access;
    } catch (error) {
      if (error instanceof MissingRow) this.missingRows.push(keyName(database, error.key));
      throw error;
    }
  }
}

interface GlobalRun {
  readonly early: readonly string[];
  readonly attempts: Recording[];
}

export class Recorder {
  readonly transactions: Recording[] = [];
  readonly #runs: GlobalRun[] = [];
  #values = 0;
  #outside = 0;

  /** Gives the run's number. `early` names the databases at which it may commit early. */
  beginRun(early: readonly string[]): number {
    return this.#runs.push({ early, attempts: [] });
  }

  /** Gives the attempt's number. Each attempt appends values of its own. */
  beginAttempt(run: number): number {
    const { early, attempts } = this.#run(run);
    const name = `G${run}.${attempts.length + 1}`;
    return attempts.push(this.#begin({ name, origin: 'global' }, early));
  }

  attempt(run: number, attempt: number): Recording {
    const found = this.#run(run).attempts[attempt - 1];
    invariant(found !== undefined, 'an attempt has begun before it is named');
    return found;
  }

  /** Every attempt but the one that committed, if any did, is aborted. Gives how many there were. */
  endRun(run: number, committed: number | undefined): number {
    const { attempts } = this.#run(run);
    for (const attempt of attempts) attempt.outcome = 'aborted';
    if (committed !== undefined) this.attempt(run, committed).outcome = 'committed';
    return attempts.length;
  }

  beginOutside(isWeak = false): Recording {
    return this.#begin({ name: `O${++this.#outside}`, origin: 'outside', isWeak }, []);
  }

  #begin(identity: Identity, early: readonly string[]): Recording {
    const recording = new Recording(identity, early, this.#nextValue);
    this.transactions.push(recording);
    return recording;
  }

  readonly #nextValue = (): number => ++this.#values;

  #run(run: number): GlobalRun {
    const found = this.#runs[run - 1];
    invariant(found !== undefined, 'a run has begun before it is named');
    return found;
  }
}
