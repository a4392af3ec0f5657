import type { Host } from '../../host/host.js';
import type { SqlResult } from '../../values/step-database.js';
import { MongrelError } from '../../values/errors.js';
import type { BranchName } from '../engine.js';
import { fencedOut } from '../shared/markers.js';
import type { Pool } from '../../drivers/pool.js';
import { asPromise } from '../shared/as-promise.js';
import type { StatementReader } from '../sql/statement.js';
import type { BranchDriver } from '../shared/transaction.js';
import type { Connection } from './connection.js';
import { StepStatements } from './step-statements.js';
import { insertMarker, selectMarker } from './tables.js';

export interface BranchContext {
  readonly writer: Pool<Connection>;
  readonly statements: StatementReader;
  readonly host: Host;
}

const stepsByConnection = new WeakMap<Connection, StepStatements>();

/** IMMEDIATE takes the write lock now, so no statement finds later that it cannot have it. */
export async function beginBranch(context: BranchContext, name: BranchName): Promise<BranchDriver> {
  const [connection, steps] = await context.writer.take(async (taken) => {
    const known =
      stepsByConnection.get(taken) ??
      (await taken.whenUnlocked(() => new StepStatements(taken, context.host)));
    stepsByConnection.set(taken, known);
    await taken.whenUnlocked(() => taken.execute('BEGIN IMMEDIATE'));
    known.beginBranch();
    return known;
  });
  return new SqliteBranch(context, name, connection, steps);
}

class SqliteBranch implements BranchDriver {
  readonly #context: BranchContext;
  readonly #name: BranchName;
  readonly #connection: Connection;
  readonly #steps: StepStatements;

  constructor(
    context: BranchContext,
    name: BranchName,
    connection: Connection,
    steps: StepStatements,
  ) {
    this.#steps = steps;
    this.#context = context;
    this.#name = name;
    this.#connection = connection;
  }

  get connected(): boolean {
    return this.#connection.alive;
  }

  execute(
    text: readonly string[],
    values: readonly unknown[],
    readOnly: boolean,
  ): Promise<SqlResult> {
    const { statements } = this.#context;
    return asPromise(() => this.#steps.run(statements.read(text, values.length), values, readOnly));
  }

  /** The write lock, which every branch has from its beginning, is SQLite's ticket. */
  takeTicket(): Promise<void> {
    return Promise.resolve();
  }

  seesMarker({ owner, id }: BranchName): Promise<boolean> {
    return asPromise(() => this.#connection.execute(selectMarker, [owner, id]).count > 0);
  }

  writeMarker(): Promise<void> {
    return asPromise(() => {
      const { owner, id } = this.#name;
      const { count } = this.#connection.execute(insertMarker, [owner, id, 'committed']);
      if (count === 0) throw fencedOut();
    });
  }

  /** With a rollback journal, COMMIT waits for outside readers, and stays open while refused. */
  async commitOnePhase(): Promise<void> {
    await this.writeMarker();
    await this.#connection.whenUnlocked(() => this.#connection.execute('COMMIT'));
  }

  /** Some errors, such as a trigger's RAISE(ROLLBACK), have ended the transaction already. */
  rollback(): Promise<void> {
    return asPromise(() => {
      if (this.#connection.inTransaction) this.#connection.execute('ROLLBACK');
    });
  }

  readonly prepare = cannotPrepare;
  readonly commitPrepared = cannotPrepare;
  readonly rollbackPrepared = cannotPrepare;

  /** Statements are synchronous. Only a COMMIT that waits for a lock can be under way. */
  interrupt(): Promise<void> {
    return asPromise(() => this.#connection.destroy());
  }

  release(clean: boolean): void {
    if (!clean || this.#steps.hasDefined) this.#connection.destroy();
    this.#context.writer.release(this.#connection);
  }
}

function cannotPrepare(): Promise<never> {
  return Promise.reject(new MongrelError('failed', 'SQLite cannot prepare a transaction'));
}
