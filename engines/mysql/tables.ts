import { hasCode } from '../../values/errors.js';
import type { BranchName, Outcome } from '../engine.js';
import { checkFormat, checkedName, claimedOwner, markerKey, outcomeIn } from '../shared/markers.js';
import { markersIn, ownerIn, ownersIn, tableFormat } from '../shared/markers.js';
import type { Housekeeping, Marker } from '../shared/markers.js';
import type { Pool } from '../../drivers/pool.js';
import type { Row } from '../../values/step-database.js';
import { engineLimits } from '../../values/limits.js';
import { textLiteral, type Connection } from './connection.js';

const ascii = 'CHARACTER SET ascii COLLATE ascii_bin NOT NULL';

const findTables = `
  SELECT 1 FROM information_schema.tables
  WHERE table_schema = DATABASE() AND table_name IN ('mongrel_markers', 'mongrel_owners')`;

const createTables = `
  CREATE TABLE IF NOT EXISTS mongrel_markers (
    owner VARCHAR(32) ${ascii}, id VARCHAR(32) ${ascii}, outcome VARCHAR(9) ${ascii},
    fences BIGINT NOT NULL DEFAULT 0, server_run BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (owner, id)) ENGINE = InnoDB;
  CREATE TABLE IF NOT EXISTS mongrel_ticket (id INT PRIMARY KEY, taken BIGINT NOT NULL) ENGINE = InnoDB;
  CREATE TABLE IF NOT EXISTS mongrel_owners (
    installation VARBINARY(1024) NOT NULL, database_name VARBINARY(1024) NOT NULL,
    owner VARCHAR(32) ${ascii}, format INT NOT NULL,
    PRIMARY KEY (installation, database_name)) ENGINE = InnoDB ROW_FORMAT = DYNAMIC`;

export const takeTicket = `
  INSERT INTO mongrel_ticket VALUES (1, 1) ON DUPLICATE KEY UPDATE taken = taken + 1`;

const deadlockAttempts = 5;

export function insertMarker(name: BranchName, outcome: Outcome, serverRun = 0): string {
  const values = `${markerKey(name)}, '${outcome}', ${serverRun}`;
  return `INSERT INTO mongrel_markers (owner, id, outcome, server_run) VALUES (${values})`;
}

export function whereMarker({ owner, id }: BranchName): string {
  return `WHERE owner = '${checkedName(owner)}' AND id = '${checkedName(id)}'`;
}

/** All of this runs below SERIALIZABLE, where a plain read takes no lock. */
export class Tables implements Housekeeping {
  readonly #pool: Pool<Connection>;

  private constructor(pool: Pool<Connection>) {
    this.#pool = pool;
  }

  /** Tables that exist are left alone: a prepared branch's locks would hold up even a no-op. */
  static async open(pool: Pool<Connection>): Promise<Tables> {
    const tables = new Tables(pool);
    if ((await tables.#query(findTables)).length < 2) await tables.#query(createTables);
    checkFormat(await tables.#query('SELECT * FROM mongrel_owners'));
    return tables;
  }

  /**
   * The insert comes first: a locking read of a missing marker would lock the gap, in which other
   * branches insert theirs. InnoDB shows a commit a moment before it is on disk, so the fence
   * changes a marker that it finds. Its own commit then flushes the log past the branch's.
   */
  async insertFence(name: BranchName): Promise<Outcome> {
    const rows = await this.#query(`
      ${insertMarker(name, 'aborted')} ON DUPLICATE KEY UPDATE fences = fences + 1;
      SELECT outcome FROM mongrel_markers ${whereMarker(name)}`);
    return outcomeIn(rows);
  }

  async listMarkers(owner: string, belowId: string, fromId: string): Promise<Marker[]> {
    const rows = await this.#query(`
      SELECT id, outcome FROM mongrel_markers WHERE owner = '${checkedName(owner)}'
      AND id >= ${textLiteral(fromId)} AND id < ${textLiteral(belowId)}
      ORDER BY id LIMIT ${engineLimits.pruneBatch}`);
    return markersIn(rows);
  }

  /** The join looks up each key. With IN, the server may scan instead, and wait for a prepared marker. */
  async deleteMarkers(owner: string, ids: readonly string[]): Promise<void> {
    const chosen = ids.map((id) => `SELECT _ascii'${checkedName(id)}' COLLATE ascii_bin AS id`);
    await this.#query(`
      DELETE marker FROM (${chosen.join(' UNION ALL ')}) AS chosen
      STRAIGHT_JOIN mongrel_markers AS marker FORCE INDEX (PRIMARY)
      ON marker.owner = '${checkedName(owner)}' AND marker.id = chosen.id`);
  }

  async readOwner(installation: string, database: string): Promise<string | undefined> {
    const rows = await this.#query(`
      SELECT * FROM mongrel_owners
      WHERE installation = ${textLiteral(installation)} AND database_name = ${textLiteral(database)}`);
    return ownerIn(rows);
  }

  async listOwners(database: string): Promise<string[]> {
    const sql = `SELECT * FROM mongrel_owners WHERE database_name = ${textLiteral(database)}`;
    return ownersIn(await this.#query(sql));
  }

  async claimOwner(installation: string, database: string, owner: string): Promise<string> {
    const values = [installation, database, owner].map(textLiteral).join();
    await this.#query(`
      INSERT INTO mongrel_owners (installation, database_name, owner, format)
      VALUES (${values}, ${tableFormat}) ON DUPLICATE KEY UPDATE owner = owner`);
    return claimedOwner(await this.readOwner(installation, database));
  }

  async deleteOwner(
    ...key: [installation: string, database: string, owner: string]
  ): Promise<void> {
    await this.#query(`
      DELETE FROM mongrel_owners
      WHERE (installation, database_name, owner) = (${key.map(textLiteral).join()})`);
  }

  /** Inserts that wait for the same key can deadlock when its holder rolls back. */
  async #query(script: string): Promise<Row[]> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#pool.use((connection) => connection.query(script));
      } catch (error) {
        if (!hasCode(error, 'conflict') || attempt === deadlockAttempts) throw error;
      }
    }
  }
}

export async function hasTable(connection: Connection, table: string): Promise<boolean> {
  const sql = `SELECT 1 FROM information_schema.tables
               WHERE table_schema = DATABASE() AND table_name = '${table}'`;
  return (await connection.query(sql)).length > 0;
}
