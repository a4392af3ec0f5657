import { MongrelError } from '../../values/errors.js';
import { checkedName } from '../shared/markers.js';
import { textLiteral, type Connection } from './connection.js';
import type { PreparedTransactions } from './prepared.js';

/**
 * A restart keeps a prepared branch's writes, but drops its read locks. Another global transaction
 * could then overwrite what it read, and still be decided first. So no branch begins until those
 * prepared before the restart have ended.
 *
 * Each marker names the run of the server that wrote it. No connection outlives a restart, so each
 * needs to find no such branch only once.
 */
export class RestartCheck {
  readonly #prepared: PreparedTransactions;
  /** Connections that have found none, and for which owner. */
  readonly #cleared = new WeakMap<Connection, string>();

  constructor(prepared: PreparedTransactions) {
    this.#prepared = prepared;
  }

  /** The connection must be outside a transaction. */
  async requireNoneFromBefore(connection: Connection, owner: string): Promise<void> {
    if (this.#cleared.get(connection) === owner) return;
    const ids = (await this.#prepared.listBranches(owner)).map(({ id }) => textLiteral(id));
    if (ids.length > 0) {
      const older = await connection.query(`
        SET SESSION TRANSACTION ISOLATION LEVEL READ UNCOMMITTED;
        SELECT 1 FROM mongrel_markers WHERE owner = '${checkedName(owner)}'
          AND id IN (${ids.join()}) AND server_run <> ${connection.serverRun}`);
      if (older.length > 0) {
        throw new MongrelError('conflict', 'branches from before MySQL restarted must end first');
      }
    }
    this.#cleared.set(connection, owner);
  }
}
