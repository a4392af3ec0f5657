import { engineLimits } from '../../values/limits.js';
import type { BranchName, Outcome } from '../engine.js';
import {
  checkFormat,
  checkedName,
  claimedOwner,
  markerKey,
  outcomeIn,
  ownerIn,
  ownersIn,
} from '../shared/markers.js';
import { markersIn, tableFormat, type Housekeeping, type Marker } from '../shared/markers.js';
import type { Pool } from '../../drivers/pool.js';
import { arrayLiteral } from './binding.js';
import type { Connection } from './connection.js';

/** The first key of Mongrel's advisory locks: "mong" in ASCII. The second is 0, or a sentinel's. */
export const advisoryClass = 0x6d6f6e67;

const findSchema = `
  SELECT relnamespace::regnamespace::text AS schema FROM pg_class
  WHERE oid = to_regclass('mongrel_markers') AND to_regclass('mongrel_owners') IS NOT NULL`;

/**
 * Wraps CREATE statements in a transaction that only one agent runs at a time. IF NOT EXISTS alone
 * is not safe in a race: the loser fails on the catalog's unique index.
 */
export function creationScript(statements: string): string {
  return `
    BEGIN;
    SET LOCAL lock_timeout = ${engineLimits.createTablesLockMs};
    SELECT pg_advisory_xact_lock(${advisoryClass}, 0);
    ${statements};
    COMMIT`;
}

const createTables = creationScript(`
  CREATE TABLE IF NOT EXISTS mongrel_markers (
    owner text COLLATE "C", id text COLLATE "C", outcome text NOT NULL,
    PRIMARY KEY (owner, id));
  CREATE TABLE IF NOT EXISTS mongrel_owners (
    installation text, database_name text, owner text NOT NULL, format integer NOT NULL,
    PRIMARY KEY (installation, database_name));
  CREATE TABLE IF NOT EXISTS mongrel_ticket (id integer PRIMARY KEY, taken bigint NOT NULL)`);

export class Tables implements Housekeeping {
  /** With its schema, so that no change of search_path can send a marker elsewhere. */
  readonly markers: string;
  /** One statement. */
  readonly takeTicket: string;
  /** For a branch itself. Takes the owner and the id. */
  readonly insertOwnMarker: string;
  readonly outbox: string;
  readonly #owners: string;
  readonly #pool: Pool<Connection>;

  private constructor(pool: Pool<Connection>, schema: string) {
    this.markers = `${schema}.mongrel_markers`;
    this.outbox = `${schema}.mongrel_outbox`;
    this.#owners = `${schema}.mongrel_owners`;
    this.takeTicket = `INSERT INTO ${schema}.mongrel_ticket AS ticket VALUES (1, 1)
                       ON CONFLICT (id) DO UPDATE SET taken = ticket.taken + 1`;
    this.insertOwnMarker = `INSERT INTO ${this.markers} (owner, id, outcome) VALUES ($1, $2, 'committed')`;
    this.#pool = pool;
  }

  /** Tables that exist are left alone: the role may have no right to create any. */
  static open(pool: Pool<Connection>): Promise<Tables> {
    return pool.use(async (connection) => {
      let [found] = await connection.query(findSchema);
      if (found === undefined) {
        await connection.script(createTables);
        [found] = await connection.query(findSchema);
      }
      const tables = new Tables(pool, String(found?.['schema']));
      checkFormat(await connection.query(`SELECT * FROM ${tables.#owners}`));
      return tables;
    });
  }

  /** The insert waits for a branch that holds the key. The select then has a newer snapshot. */
  async insertFence(name: BranchName): Promise<Outcome> {
    const script = `
      INSERT INTO ${this.markers} (owner, id, outcome) VALUES (${markerKey(name)}, 'aborted')
      ON CONFLICT DO NOTHING;
      SELECT outcome FROM ${this.markers} WHERE (owner, id) = (${markerKey(name)})`;
    const { rows } = await this.#pool.use((connection) => connection.script(script));
    return outcomeIn(rows);
  }

  async listMarkers(...range: [owner: string, belowId: string, fromId: string]): Promise<Marker[]> {
    const sql = `
      SELECT id, outcome FROM ${this.markers} WHERE owner = $1 AND id < $2 AND id >= $3
      ORDER BY id LIMIT ${engineLimits.pruneBatch}`;
    return markersIn(await this.#pool.use((connection) => connection.query(sql, range)));
  }

  async deleteMarkers(owner: string, ids: readonly string[]): Promise<void> {
    const values = [owner, arrayLiteral(ids.map(checkedName))];
    const sql = `DELETE FROM ${this.markers} WHERE owner = $1 AND id = ANY ($2::text[])`;
    await this.#pool.use((connection) => connection.query(sql, values));
  }

  async readOwner(installation: string, database: string): Promise<string | undefined> {
    const sql = `SELECT * FROM ${this.#owners} WHERE installation = $1 AND database_name = $2`;
    const key = [installation, database];
    return ownerIn(await this.#pool.use((connection) => connection.query(sql, key)));
  }

  async listOwners(database: string): Promise<string[]> {
    const sql = `SELECT * FROM ${this.#owners} WHERE database_name = $1`;
    return ownersIn(await this.#pool.use((connection) => connection.query(sql, [database])));
  }

  async claimOwner(installation: string, database: string, owner: string): Promise<string> {
    const sql = `
      INSERT INTO ${this.#owners} (installation, database_name, owner, format)
      VALUES ($1, $2, $3, ${tableFormat}) ON CONFLICT DO NOTHING`;
    await this.#pool.use((connection) => connection.query(sql, [installation, database, owner]));
    return claimedOwner(await this.readOwner(installation, database));
  }

  async deleteOwner(
    ...key: [installation: string, database: string, owner: string]
  ): Promise<void> {
    const sql = `DELETE FROM ${this.#owners} WHERE (installation, database_name, owner) = ($1, $2, $3)`;
    await this.#pool.use((connection) => connection.query(sql, key));
  }
}

export async function hasTable(connection: Connection, table: string): Promise<boolean> {
  return (await connection.query('SELECT 1 WHERE to_regclass($1) IS NOT NULL', [table])).length > 0;
}
