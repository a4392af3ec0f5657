/** Databases of any engine that hold a few numbered items, and the steps on them. */
import type { Engine, OpenEngine } from '../../../engines/engine.js';
import { openEngine } from '../../../engines/registry.js';
import type { OrderSettings } from '../../../agent/enforcers/choose.js';
import { Cluster, type ClusterOptions } from '../../support/cluster.js';
import {
  createDatabase,
  isMysql,
  testOn,
  type EngineKind,
  type TestDatabase,
} from '../../support/databases.js';
import { temporaryFolder } from '../../support/folders.js';

export type Kind = EngineKind | '2pl' | 'to' | 'sgt';

const isNative = (kind: Kind) => ['2pl', 'to', 'sgt'].includes(kind);

export function testAt(...kinds: Kind[]) {
  return testOn(...(kinds.filter((kind) => !isNative(kind)) as EngineKind[]));
}

/** Under normal-commit, an engine that is taken for a locking one gets no enforcement at all. */
export const unenforced: OpenEngine = async (options) =>
  new Proxy(await openEngine(options), {
    get(engine: any, key) {
      if (key === 'sentinels') return undefined;
      if (key === 'traits') return { ...engine.traits, family: 'locking' };
      return typeof engine[key] === 'function' ? engine[key].bind(engine) : engine[key];
    },
  });

const item = { item: 'text' };

async function read(db: any, { item }: any) {
  if (db.engine === 'native') return (await db.get(item)) ?? 0;
  return (await db.sql`SELECT n FROM items WHERE id = ${item}`).rows[0]?.n ?? 0;
}

async function write(db: any, { item, value }: any) {
  if (db.engine === 'native') return db.put(item, value);
  const { count } = await db.sql`UPDATE items SET n = ${value} WHERE id = ${item}`;
  if (count === 0) await db.sql`INSERT INTO items VALUES (${item}, ${value})`;
}

const steps = {
  read: { args: item, returns: 'int', readOnly: true, run: read },
  write: {
    args: { ...item, value: 'int' },
    returns: 'int',
    async run(db: any, args: any) {
      await write(db, args);
      return args.value;
    },
  },
  /** A predicate read: how many items are above 100. */
  count: {
    returns: 'int',
    readOnly: true,
    async run(db: any) {
      if (db.engine === 'native')
        return (await db.scan('')).filter(({ value }: any) => value > 100).length;
      return (await db.sql`SELECT count(*) AS n FROM items WHERE n > 100`).rows[0].n;
    },
  },
  nothing: { readOnly: true, run: () => undefined },
};

export interface Site {
  readonly url: string;
  readonly sql?: TestDatabase;
  engine?: Engine;
  /** The server's number for the session of the latest outside transaction. */
  outsider?: number;
}

async function createSite(kind: Kind): Promise<Site> {
  if (isNative(kind)) return { url: `native:${temporaryFolder()}?scheduler=${kind}` };
  const sql = await createDatabase(kind as EngineKind);
  await sql.query('CREATE TABLE items (id VARCHAR(9) PRIMARY KEY, n INTEGER NOT NULL)');
  await sql.query(`INSERT INTO items VALUES ('a', 0), ('b', 0), ('x', 0), ('y', 0), ('z', 0)`);
  return { url: sql.url, sql };
}

/** `settings` are east's own. */
export async function startSites(
  kinds: Record<string, Kind>,
  options: ClusterOptions = {},
  settings: OrderSettings = {},
) {
  const sites: Record<string, Site> = {};
  for (const [name, kind] of Object.entries(kinds)) sites[name] = await createSite(kind);
  const remembering: OpenEngine = async (engineOptions) => {
    const site = Object.values(sites).find(({ url }) => url === engineOptions.url)!;
    return (site.engine = await (options.openEngine ?? openEngine)(engineOptions));
  };
  const cluster = new Cluster(sites, {
    ...options,
    steps: { ...steps, ...options.steps },
    openEngine: remembering,
  });
  for (const name of Object.keys(sites))
    await cluster.startAgent(name, name === 'east' ? settings : {}).open();
  await cluster.startCoordinator();
  return { cluster, sites };
}

let outsiders = 0;

/** Sets the items in one outside transaction at SERIALIZABLE, again and again until it commits. */
export async function writeOutside(site: Site, items: string[], value: number): Promise<void> {
  const attempt = site.sql === undefined ? writeNatively : writeThroughSql;
  while (!(await attempt(site, items, value)));
}

/** A server reports the waits of all its databases, so those of other tests too. */
export async function isOutsiderBlocked(site: Site): Promise<boolean> {
  const waits = (await site.engine!.lockWaits('nobody')) ?? [];
  return waits.some(({ waiter }) => site.sql === undefined || waiter === `#${site.outsider}`);
}

async function writeNatively({ engine }: Site, items: string[], value: number) {
  const local = await engine!.begin({ owner: 'outside', id: String(++outsiders) });
  try {
    for (const item of items) await local.runStep(false, (db) => db.put(item, value));
    await local.commit();
    return true;
  } catch (error: any) {
    await local.rollback();
    if (error.code !== 'conflict' && error.code !== 'lock-timeout') throw error;
    return false;
  }
}

async function writeThroughSql(site: Site, items: string[], value: number) {
  const { sql } = site;
  const session = await sql!.connect();
  const own = isMysql(sql!.kind) ? 'connection_id()' : 'pg_backend_pid()';
  site.outsider = Number((await session.query(`SELECT ${own} AS id`))[0].id);
  const isolation = 'TRANSACTION ISOLATION LEVEL SERIALIZABLE';
  const begin = isMysql(sql!.kind) ? [`SET ${isolation}`, 'BEGIN'] : [`BEGIN ${isolation}`];
  const updates = items.map((item) => `UPDATE items SET n = ${value} WHERE id = '${item}'`);
  try {
    for (const statement of [...begin, ...updates, 'COMMIT']) await session.query(statement);
    return true;
  } catch (error: any) {
    if (![error.code, error.sqlState].includes('40001')) throw error;
    return false;
  } finally {
    await session.close();
  }
}
