import pg from 'pg';
import { openAlone } from '../../drivers/pool.js';
import { engineLimits } from '../../values/limits.js';
import { demandOf, orElseOk, ownerRowsOf, finding } from '../shared/diagnostics.js';
import type {
  Contents,
  Diagnose,
  DiagnoseOptions,
  FoundPrepared,
  Finding,
} from '../shared/diagnostics.js';
import { arrayLiteral } from './binding.js';
import { Connection, connectorOf } from './connection.js';
import { checkPredicateLocks } from './diagnose-predicate-locks.js';
import { checkTimezone } from './diagnose-timezone.js';
import { sentinelSlots } from './sentinels.js';
import { hasTable } from './tables.js';

interface Server {
  readonly version: string;
  /** All three are fit to stand in a statement. The server may switch a login to another role. */
  readonly role: string;
  readonly login: string;
  readonly database: string;
  readonly isStandby: boolean;
  readonly isReadOnly: boolean;
  readonly preparedSlots: number;
  readonly connections: number;
  readonly reserved: number;
  /** Negative if there is none. */
  readonly roleLimit: number;
  readonly databaseLimit: number;
}

const describeServer = `
  SELECT current_setting('server_version') AS version,
    quote_ident(current_user) AS role, quote_ident(rolname) AS login, quote_ident(datname) AS database,
    pg_is_in_recovery() AS "isStandby",
    current_setting('default_transaction_read_only')::bool AS "isReadOnly",
    current_setting('max_prepared_transactions')::int AS "preparedSlots",
    current_setting('max_connections')::int AS connections,
    CASE WHEN rolsuper THEN 0 ELSE current_setting('superuser_reserved_connections')::int
      + coalesce(current_setting('reserved_connections', true)::int, 0) END AS reserved,
    CASE WHEN rolsuper THEN -1 ELSE rolconnlimit END AS "roleLimit",
    CASE WHEN rolsuper THEN -1 ELSE datconnlimit END AS "databaseLimit"
  FROM pg_roles, pg_database WHERE rolname = session_user AND datname = current_database()`;

const extraConnections =
  engineLimits.housekeepingConnections +
  engineLimits.controlConnections +
  engineLimits.sentinelConnections;
const restart = '-- then restart PostgreSQL';

export const diagnose: Diagnose = (options) => {
  const connector = connectorOf(options);
  const connection = new Connection(options, connector);
  return openAlone(connection, async () => {
    await connection.requireSchema();
    const [server] = (await connection.query(describeServer)) as [Server];
    return {
      description: `PostgreSQL ${server.version} at ${connector.url.shown}`,
      checks: {
        privileges: () => checkPrivileges(connection, server, options),
        'prepared-transactions': () => Promise.resolve([checkSlots(server, options)]),
        'predicate-locks': () => checkPredicateLocks(connection),
        connections: () => Promise.resolve(checkConnections(server, options)),
        durability: () => checkDurability(connection),
        tables: () => checkTables(connection),
        timezone: () => checkTimezone(connection),
      },
      contents: contentsOf(connection),
      close: () => void connection.destroy(),
    };
  });
};

function neededPrivileges({ ticket, outbox }: DiagnoseOptions): Record<string, string[]> {
  return {
    mongrel_markers: ['SELECT', 'INSERT', 'DELETE'],
    mongrel_owners: ['SELECT', 'INSERT', 'DELETE'],
    ...(ticket === true && { mongrel_ticket: ['SELECT', 'INSERT', 'UPDATE'] }),
    ...(outbox === true && { mongrel_outbox: ['SELECT', 'UPDATE', 'DELETE'] }),
  };
}

async function checkPrivileges(
  connection: Connection,
  server: Server,
  options: DiagnoseOptions,
): Promise<Finding[]> {
  const { role } = server;
  const findings = checkWritable(server);
  const absent: string[] = [];
  for (const [table, needed] of Object.entries(neededPrivileges(options))) {
    if (!(await hasTable(connection, table))) {
      absent.push(table);
      continue;
    }
    const sql = `SELECT string_agg(name, ', ') AS lacking FROM unnest($2::text[]) AS name
                 WHERE NOT has_table_privilege($1::text, name)`;
    const [{ lacking }] = (await connection.query(sql, [table, arrayLiteral(needed)])) as [
      { lacking: string | null },
    ];
    if (lacking === null) continue;
    const grant = `GRANT ${lacking} ON ${table} TO ${role};`;
    findings.push(finding('error', `${role} lacks ${lacking} on ${table}`, grant));
  }
  if (absent.length > 0) findings.push(...(await checkCreating(connection, role, absent)));
  findings.push(...(await checkPreparers(connection, role)));
  return orElseOk(findings, `${role} may ${absent.length > 0 ? 'create' : 'use'} Mongrel's tables`);
}

function checkWritable({ isStandby, isReadOnly, login, database }: Server): Finding[] {
  if (isStandby)
    return [finding('error', 'the server is a standby', '-- point url at the primary')];
  if (!isReadOnly) return [];
  const fix = `ALTER ROLE ${login} IN DATABASE ${database} SET default_transaction_read_only = off;`;
  return [finding('error', 'default_transaction_read_only is on', fix)];
}

async function checkCreating(
  connection: Connection,
  role: string,
  absent: string[],
): Promise<Finding[]> {
  const [{ schema, mayCreate }] = (await connection.query(
    `SELECT quote_ident(current_schema()) AS schema,
       has_schema_privilege(current_schema(), 'CREATE') AS "mayCreate"`,
  )) as [{ schema: string | null; mayCreate: boolean | null }];
  if (mayCreate === true) return [];
  const grant = schema === null ? 'USAGE, CREATE ON SCHEMA public' : `CREATE ON SCHEMA ${schema}`;
  const message = `${role} may not create ${absent.join(', ')}`;
  return [finding('error', message, `GRANT ${grant} TO ${role};`)];
}

/** Only the role that prepared a transaction, or a superuser, may end it. */
async function checkPreparers(connection: Connection, role: string): Promise<Finding[]> {
  const rows = await connection.query(`
    SELECT DISTINCT quote_ident(owner) AS preparer FROM pg_prepared_xacts
    WHERE database = current_database() AND starts_with(gid, 'mongrel:') AND owner <> current_user
      AND NOT current_setting('is_superuser')::bool`);
  return rows.map(({ preparer }) =>
    finding(
      'warning',
      `${role} cannot end the branches that ${String(preparer)} has prepared`,
      `-- if they are this project's, connect as ${String(preparer)} until they are settled`,
    ),
  );
}

function checkSlots({ preparedSlots }: Server, options: DiagnoseOptions): Finding {
  const wanted = demandOf(options, sentinelSlots);
  const setting = `max_prepared_transactions is ${preparedSlots}`;
  if (preparedSlots >= wanted) return finding('ok', `${setting}, and ${wanted} may be used`);
  const effect =
    preparedSlots <= sentinelSlots
      ? 'so branches cannot prepare, and commit by the slower protocols'
      : `and this project's pools and sentinels can use ${wanted}, so branches queue or retry`;
  const fix = `ALTER SYSTEM SET max_prepared_transactions = ${wanted};`;
  return finding('warning', `${setting}, ${effect}`, fix, restart);
}

function checkConnections(server: Server, options: DiagnoseOptions): Finding[] {
  const { connections, reserved, login, database } = server;
  const wanted = demandOf(options, extraConnections);
  const own = options.poolSize + extraConnections;
  const findings: Finding[] = [];
  if (connections - reserved < wanted) {
    const message = `max_connections leaves ${connections - reserved}, and agents may open ${wanted}`;
    const fix = `ALTER SYSTEM SET max_connections = ${connections + wanted};`;
    findings.push(finding('warning', message, fix, `${restart}; or else lower pool`));
  }
  const ownLimits = [
    [`ROLE ${login}`, login, server.roleLimit],
    [`DATABASE ${database}`, database, server.databaseLimit],
  ] as const;
  for (const [target, name, limit] of ownLimits) {
    if (limit < 0 || limit >= own) continue;
    const message = `${name} is limited to ${limit} connections, and its agent may open ${own}`;
    findings.push(finding('warning', message, `ALTER ${target} CONNECTION LIMIT ${limit + own};`));
  }
  return orElseOk(findings, `max_connections is ${connections}, and agents may open ${wanted}`);
}

const risks = {
  fsync: ['error', 'a power failure can lose commits, and corrupt the database'],
  full_page_writes: ['error', 'a power failure can corrupt pages'],
  synchronous_commit: [
    'warning',
    "Mongrel turns it on for itself, but a crash can lose other applications' commits",
  ],
} as const;

/** `reset_val` is what the session had before Mongrel set its own. */
export async function checkDurability(connection: Connection): Promise<Finding[]> {
  const rows = (await connection.query(
    `SELECT name, source, quote_ident(session_user) AS role,
       quote_ident(current_database()) AS database
     FROM pg_settings WHERE name = ANY ($1) AND reset_val = 'off' ORDER BY name`,
    [arrayLiteral(Object.keys(risks))],
  )) as { name: keyof typeof risks; source: string; role: string; database: string }[];
  const findings = rows.map(({ name, source, role, database }) => {
    const [level, risk] = risks[name];
    const message = `${name} is off: ${risk}`;
    // This one can be set at several levels, and a database's outranks the server's.
    if (name === 'synchronous_commit') {
      const targets = [`DATABASE ${database}`, `ROLE ${role} IN DATABASE ${database}`];
      return finding(level, message, ...targets.map((each) => `ALTER ${each} SET ${name} = on;`));
    }
    if (source === 'command line') {
      return finding(level, message, `-- take ${name} off the server's command line`, restart);
    }
    return finding(level, message, `ALTER SYSTEM SET ${name} = on;`, 'SELECT pg_reload_conf();');
  });
  return orElseOk(findings, `${Object.keys(risks).join(', ')} are on`);
}

async function checkTables(connection: Connection): Promise<Finding[]> {
  const rows = (await connection.query(`
    SELECT oid::regclass::text AS name, relkind = 'f' AS "isForeign",
      starts_with(relname, 'mongrel_') AS "isOurs"
    FROM pg_class WHERE relkind = 'f' OR relkind = 'r' AND relpersistence = 'u' ORDER BY 1`)) as {
    name: string;
    isForeign: boolean;
    isOurs: boolean;
  }[];
  const findings = rows.map(({ name, isForeign, isOurs }) => {
    if (isForeign) {
      const message = `${name} is a foreign table, whose writes are not part of a global commit`;
      return finding(
        'warning',
        message,
        '-- add its own database to mongrel.yaml, and write there',
      );
    }
    const message = `${name} is unlogged, so a crash empties it`;
    return finding(isOurs ? 'error' : 'warning', message, `ALTER TABLE ${name} SET LOGGED;`);
  });
  return orElseOk(findings, 'no table is unlogged or foreign');
}

function contentsOf(connection: Connection): Contents {
  return {
    async owners() {
      if (!(await hasTable(connection, 'mongrel_owners'))) return [];
      return ownerRowsOf(await connection.query('SELECT * FROM mongrel_owners'));
    },
    async prepared() {
      const rows = await connection.query(`
        SELECT gid, extract(epoch FROM now() - prepared)::int AS age FROM pg_prepared_xacts
        WHERE database = current_database() ORDER BY prepared`);
      return rows.map(({ gid, age }) => preparedOf(String(gid), Number(age)));
    },
    async committedMarkers(owner, branch) {
      const sql = `SELECT id FROM mongrel_markers
                   WHERE owner = $1 AND split_part(id, '.', 1) = $2 AND outcome = 'committed'`;
      return (await connection.query(sql, [owner, branch])).map(({ id }) => String(id));
    },
  };
}

/** prepared.ts gives the forms of Mongrel's ids. */
function preparedOf(name: string, ageSeconds: number): FoundPrepared {
  const [, owner, branch] = /^mongrel:\d+:([^:]+):(?:branch:([^:]+)|sentinel):/.exec(name) ?? [];
  const gid = pg.escapeLiteral(name);
  const statements = { committed: `COMMIT PREPARED ${gid};`, aborted: `ROLLBACK PREPARED ${gid};` };
  return { name, owner, branch, ageSeconds, statements };
}
