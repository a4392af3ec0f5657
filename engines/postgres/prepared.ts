/**
 * Prepared transactions, by their global ids. An id is unique in the whole server:
 *
 *     mongrel:<database oid>:<owner>:branch:<id>:<stamp>
 *     mongrel:<database oid>:<owner>:sentinel:<transaction id>
 *
 * The oid only keeps copies of a database apart. Nothing is looked up by it, since a dump and
 * restore changes it, even under an agent that is running.
 */
import { MongrelError, invariant } from '../../values/errors.js';
import type { BranchName, Outcome, PreparedBranch } from '../engine.js';
import { checkedName } from '../shared/markers.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection, ScriptResult } from './connection.js';
import { assertPrimary, hasState, sqlStates } from './errors.js';

type Role = 'branch' | 'sentinel';

interface Listed {
  readonly gid: string;
  /** What follows the role. */
  readonly fields: readonly string[];
}

/** A regular expression for the ids of the owner's branches, or of its sentinels. */
export function gidPattern(owner: string, role: Role): string {
  return `^mongrel:[0-9]+:${checkedName(owner).replaceAll('.', '[.]')}:${role}:[0-9a-z.:+-]+$`;
}

export class PreparedTransactions {
  readonly #pool: Pool<Connection>;
  readonly #databaseOid: string;

  constructor(pool: Pool<Connection>, databaseOid: string) {
    this.#pool = pool;
    this.#databaseOid = databaseOid;
  }

  branchGid({ owner, id }: BranchName, stamp: number): string {
    invariant(Number.isFinite(stamp), 'a stamp is a finite number');
    return `${this.#prefix(owner, 'branch')}${checkedName(id)}:${stamp}`;
  }

  sentinelGid(owner: string, token: string): string {
    return this.#prefix(owner, 'sentinel') + token;
  }

  async list(owner: string, role: Role): Promise<Listed[]> {
    // The outer join gives a row even if none is prepared, so the check is always made.
    const sql = `SELECT gid, checked FROM ${assertPrimary} AS checked
                 LEFT JOIN pg_prepared_xacts ON database = current_database() AND gid ~ $1
                 ORDER BY prepared`;
    const pattern = gidPattern(owner, role);
    const rows = await this.#pool.use((connection) => connection.query(sql, [pattern]));
    const gids = rows.flatMap((row) => (row['gid'] as string | null) ?? []);
    return gids.map((gid) => ({ gid, fields: gid.split(':').slice(4) }));
  }

  async listBranches(owner: string): Promise<PreparedBranch[]> {
    const found = await this.list(owner, 'branch');
    return found.map(({ fields: [id = '', stamp] }) => ({ id, stamp: Number(stamp) }));
  }

  /** Ends it if it is there. That says nothing about how it ended if it is not. */
  finish(gid: string, outcome: Outcome): Promise<void> {
    return this.#pool.use(async (connection) => {
      try {
        await connection.script(finishStatement(gid, outcome));
      } catch (error) {
        if (hasState(error, sqlStates.undefinedObject)) return;
        if (!hasState(error, sqlStates.objectBusy)) throw error;
        throw new MongrelError('conflict', 'another session is still at the prepared transaction');
      }
    });
  }

  #prefix(owner: string, role: Role): string {
    return `mongrel:${this.#databaseOid}:${checkedName(owner)}:${role}:`;
  }
}

export function finishStatement(gid: string, outcome: Outcome): string {
  return `${outcome === 'committed' ? 'COMMIT' : 'ROLLBACK'} PREPARED '${gid}'`;
}

/** In a transaction that has failed, PREPARE and COMMIT raise nothing and answer ROLLBACK. */
export function requireTag({ tag }: Pick<ScriptResult, 'tag'>, wanted: 'PREPARE' | 'COMMIT'): void {
  if (tag === wanted) return;
  throw new MongrelError('failed', `PostgreSQL answered ${wanted} with ${tag}`);
}
