/**
 * XA branches, by their ids. The global part is `mongrel:<owner>:<id>`. The qualifier is the
 * database's name, since XA RECOVER lists the whole server's branches.
 */
import { createHash } from 'node:crypto';
import { sleep, type Clock } from '../../host/clock.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import type { Row } from '../../values/step-database.js';
import type { BranchName, Outcome, PreparedBranch } from '../engine.js';
import { checkedName } from '../shared/markers.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';
import { assertPrimary, errorNumbers, hasNumber, onlyAtPrimary, tolerating } from './errors.js';

const qualifierBytes = 64;
const pauseMs = 50;
const attempts = 40;

/** What XA COMMIT and XA ROLLBACK answer when there is no branch left to end. */
export const branchIsGone = [
  errorNumbers.unknownXid,
  errorNumbers.branchRolledBack,
  errorNumbers.branchTimedOut,
  errorNumbers.branchDeadlocked,
];

export class PreparedTransactions {
  readonly #pool: Pool<Connection>;
  readonly #clock: Clock;
  readonly #qualifier: Buffer;

  constructor(pool: Pool<Connection>, clock: Clock, database: string) {
    this.#pool = pool;
    this.#clock = clock;
    this.#qualifier = qualifierOf(database);
  }

  /** As it stands in an XA statement. */
  xid({ owner, id }: BranchName): string {
    return `'${prefixOf(owner)}${checkedName(id)}', X'${this.#qualifier.toString('hex')}'`;
  }

  /** The named lock that a session takes as it begins the branch, so that it can be found. */
  lockOf(name: BranchName): string {
    return `mongrel.branch.${createHash('sha256').update(this.xid(name)).digest('hex').slice(0, 32)}`;
  }

  /** False if the branch has no session. */
  killSessionOf(name: BranchName): Promise<boolean> {
    return this.#pool.use((other) => other.killHolderOf(this.lockOf(name)));
  }

  async listBranches(owner: string): Promise<PreparedBranch[]> {
    const prefix = prefixOf(owner);
    const script = `SET SESSION ${assertPrimary}; XA RECOVER`;
    const rows = await this.#pool
      .use((connection) => connection.query(script))
      .catch((error: unknown) => {
        // The grant was there at the start. Runs wait until it is back, as in an outage.
        if (hasNumber(error, errorNumbers.xaFailure))
          throw new MongrelError('unreachable', messageOf(error));
        throw error;
      });
    return rows.flatMap((row) => {
      const global = globalIdOf(row, this.#qualifier);
      return global?.startsWith(prefix) ? [{ id: global.slice(prefix.length), stamp: 0 }] : [];
    });
  }

  /**
   * Resolves once the branch is not prepared, which says nothing yet about how it ended.
   *
   * While the session that prepared a branch lives, the server tells all others that there is no
   * such branch, and it may take hours to notice a dead client. So that session is ended first.
   * The pause lets it hand the branch over: an XA COMMIT in the midst of that can answer OK and
   * leave the branch prepared in InnoDB, and unlisted.
   */
  async finish(name: BranchName, outcome: Outcome): Promise<void> {
    const verb = outcome === 'committed' ? 'COMMIT' : 'ROLLBACK';
    const statement = onlyAtPrimary(`XA ${verb} ${this.xid(name)}`);
    for (let attempt = 0; attempt < attempts; attempt++) {
      const held = await this.killSessionOf(name);
      if (!held && !(await this.#isListed(name))) return;
      await sleep(this.#clock, pauseMs);
      if (!held) await this.#pool.use((other) => tolerating(branchIsGone, other.script(statement)));
    }
    throw new MongrelError('lock-timeout', `another session still holds branch ${name.id}`);
  }

  async #isListed({ owner, id }: BranchName): Promise<boolean> {
    return (await this.listBranches(owner)).some((branch) => branch.id === id);
  }
}

export function qualifierOf(database: string): Buffer {
  return Buffer.from(database).subarray(0, qualifierBytes);
}

/** The global part of the id in a row of XA RECOVER. Undefined if the row has another qualifier. */
export function globalIdOf(row: Row, qualifier: Buffer): string | undefined {
  const data = Buffer.from(row['data'] as Uint8Array | string);
  const length = Number(row['gtrid_length']);
  return data.subarray(length).equals(qualifier) ? data.toString('latin1', 0, length) : undefined;
}

function prefixOf(owner: string): string {
  return `mongrel:${checkedName(owner)}:`;
}
