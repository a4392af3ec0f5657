import type { Row, SqlResult } from '../../values/step-database.js';
import { engineLimits } from '../../values/limits.js';
import type { BranchName, Outcome } from '../engine.js';
import { checkFormat, claimedOwner, outcomeIn, ownerIn, ownersIn } from '../shared/markers.js';
import { markersIn, tableFormat, type Housekeeping, type Marker } from '../shared/markers.js';
import type { Pool } from '../../drivers/pool.js';
import type { Connection } from './connection.js';

export interface Pools {
  /** One connection, which branches and housekeeping take in turn, so that neither starves. */
  readonly writer: Pool<Connection>;
  /** Another one, which sees only what is committed and need not wait for a branch. */
  readonly reader: Pool<Connection>;
}

const findTables = `
  SELECT 1 FROM sqlite_master WHERE type = 'table' AND name IN ('mongrel_markers', 'mongrel_owners')`;

const createTables = `
  CREATE TABLE IF NOT EXISTS mongrel_markers (
    owner TEXT, id TEXT, outcome TEXT NOT NULL,
    PRIMARY KEY (owner, id)) WITHOUT ROWID;
  CREATE TABLE IF NOT EXISTS mongrel_owners (
    installation TEXT, database_name TEXT, owner TEXT NOT NULL, format INTEGER NOT NULL,
    PRIMARY KEY (installation, database_name)) WITHOUT ROWID`;

/** Its count is 0 if there is a marker already. */
export const insertMarker = `
  INSERT INTO main.mongrel_markers (owner, id, outcome) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`;

export const selectMarker = 'SELECT outcome FROM main.mongrel_markers WHERE owner = ? AND id = ?';

export class Tables implements Housekeeping {
  readonly #pools: Pools;

  private constructor(pools: Pools) {
    this.#pools = pools;
  }

  /** Tables that exist are left alone, so an outside writer does not hold up a restart. */
  static async open(pools: Pools): Promise<Tables> {
    await pools.writer.use((connection) =>
      connection.whenUnlocked(() => {
        if (connection.execute(findTables).count < 2) connection.script(createTables);
        checkFormat(connection.execute('SELECT * FROM mongrel_owners').rows);
      }, connection.openingTimeoutMs),
    );
    return new Tables(pools);
  }

  async insertFence({ owner, id }: BranchName): Promise<Outcome> {
    const known = await this.#read(selectMarker, [owner, id]);
    if (known.length > 0) return outcomeIn(known);
    await this.#write(insertMarker, [owner, id, 'aborted']);
    return outcomeIn(await this.#read(selectMarker, [owner, id]));
  }

  async listMarkers(...range: [owner: string, belowId: string, fromId: string]): Promise<Marker[]> {
    const sql = `
      SELECT id, outcome FROM mongrel_markers WHERE owner = ? AND id < ? AND id >= ?
      ORDER BY id LIMIT ${engineLimits.pruneBatch}`;
    return markersIn(await this.#read(sql, range));
  }

  async deleteMarkers(owner: string, ids: readonly string[]): Promise<void> {
    const sql =
      'DELETE FROM mongrel_markers WHERE owner = ? AND id IN (SELECT value FROM json_each(?))';
    await this.#write(sql, [owner, JSON.stringify(ids)]);
  }

  async readOwner(installation: string, database: string): Promise<string | undefined> {
    const sql = 'SELECT * FROM mongrel_owners WHERE installation = ? AND database_name = ?';
    return ownerIn(await this.#read(sql, [installation, database]));
  }

  async listOwners(database: string): Promise<string[]> {
    const sql = 'SELECT * FROM mongrel_owners WHERE database_name = ?';
    return ownersIn(await this.#read(sql, [database]));
  }

  async claimOwner(installation: string, database: string, owner: string): Promise<string> {
    const known = await this.readOwner(installation, database);
    if (known !== undefined) return known;
    const sql = `
      INSERT INTO mongrel_owners (installation, database_name, owner, format)
      VALUES (?, ?, ?, ${tableFormat}) ON CONFLICT DO NOTHING`;
    await this.#write(sql, [installation, database, owner]);
    return claimedOwner(await this.readOwner(installation, database));
  }

  async deleteOwner(
    ...key: [installation: string, database: string, owner: string]
  ): Promise<void> {
    const sql = 'DELETE FROM mongrel_owners WHERE (installation, database_name, owner) = (?, ?, ?)';
    await this.#write(sql, key);
  }

  async #read(sql: string, values: unknown[]): Promise<Row[]> {
    const { rows } = await this.#pools.reader.use((connection) =>
      connection.whenUnlocked(() => connection.execute(sql, values)),
    );
    return rows;
  }

  #write(sql: string, values: unknown[]): Promise<SqlResult> {
    return this.#pools.writer.use((connection) =>
      connection.transact(() => connection.execute(sql, values)),
    );
  }
}
