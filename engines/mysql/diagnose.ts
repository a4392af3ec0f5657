import { openAlone } from '../../drivers/pool.js';
import type { Row } from '../../values/step-database.js';
import { engineLimits } from '../../values/limits.js';
import { demandOf, orElseOk, ownerRowsOf, finding } from '../shared/diagnostics.js';
import type {
  Contents,
  Diagnose,
  DiagnoseOptions,
  FoundPrepared,
  Finding,
} from '../shared/diagnostics.js';
import { shownServer } from '../shared/url.js';
import { Connection, identifier, textLiteral } from './connection.js';
import { checkBinlog, checkLogin, checkTimezone } from './diagnose-session.js';
import { hasNumber } from './errors.js';
import { globalIdOf, qualifierOf } from './prepared.js';
import { hasTable } from './tables.js';
import { standardUrl } from './url.js';

interface Server {
  readonly version: string;
  readonly name: string;
  readonly account: string;
  readonly isReadOnly: number | string;
  readonly connections: number | string;
  readonly accountLimit: number | string;
  readonly flush: number | string;
  readonly hasBinlog: number;
  readonly binlogSync: number | string;
  readonly doublewrite: number | string;
}

const describeServer = `
  SELECT VERSION() AS version, DATABASE() AS name, CURRENT_USER() AS account,
    @@read_only AS isReadOnly, @@max_connections AS connections,
    @@max_user_connections AS accountLimit, @@innodb_flush_log_at_trx_commit AS flush,
    @@log_bin AS hasBinlog, @@sync_binlog AS binlogSync, @@innodb_doublewrite AS doublewrite`;

const lockReportTables = [
  'data_lock_waits',
  'data_locks',
  'threads',
  'events_transactions_current',
];
const noSuchTable = 1146;
/** On a database, a table, a column, for a named privilege, and for XA RECOVER. */
const denials = [1044, 1142, 1143, 1227, 1401];
/** Beside the pool: housekeeping, control, the checks of read-only steps, and lock reports. */
const extraConnections =
  engineLimits.housekeepingConnections + 2 * engineLimits.controlConnections + 1;

export const diagnose: Diagnose = (options) => {
  const connection = new Connection(options);
  return openAlone(connection, async () => {
    const [server] = (await connection.query(describeServer)) as [Server];
    return {
      description: `MySQL ${server.version} at ${shownServer(options.url)}`,
      checks: {
        privileges: () => checkPrivileges(connection, server, options),
        login: () => checkLogin(connection, standardUrl(options.url)),
        connections: () => Promise.resolve(checkConnections(server, options)),
        durability: () => Promise.resolve(checkDurability(server)),
        binlog: () => Promise.resolve(checkBinlog(connection)),
        tables: () => checkTables(connection),
        timezone: () => checkTimezone(connection, options),
      },
      contents: contentsOf(connection, server.name),
      close: () => void connection.destroy(),
    };
  });
};

/** For each table, one of its columns and the privileges that the agent uses. */
function neededPrivileges({ ticket, outbox }: DiagnoseOptions): [string, string, Privilege[]][] {
  const all: Privilege[] = ['SELECT', 'INSERT', 'UPDATE', 'DELETE'];
  const needed: [string, string, Privilege[]][] = [
    ['mongrel_markers', 'owner', all],
    ['mongrel_owners', 'owner', all],
  ];
  if (ticket === true) needed.push(['mongrel_ticket', 'taken', ['SELECT', 'INSERT', 'UPDATE']]);
  if (outbox === true) needed.push(['mongrel_outbox', 'tries', ['SELECT', 'UPDATE', 'DELETE']]);
  return needed;
}

/** They are prepared and never run. The server then counts roles and wildcards as it really does. */
const probes = {
  SELECT: (table: string, column: string) => `SELECT ${column} FROM ${table} WHERE FALSE`,
  INSERT: (table: string, column: string) =>
    `INSERT INTO ${table} (${column}) SELECT 0 FROM DUAL WHERE FALSE`,
  UPDATE: (table: string, column: string) => `UPDATE ${table} SET ${column} = 0 WHERE FALSE`,
  DELETE: (table: string) => `DELETE FROM ${table} WHERE FALSE`,
  CREATE: (table: string) => `CREATE TABLE IF NOT EXISTS ${table} (id INT)`,
};

type Privilege = keyof typeof probes;

async function isDenied(attempt: Promise<unknown>): Promise<boolean> {
  try {
    await attempt;
    return false;
  } catch (error) {
    if (!hasNumber(error, noSuchTable, ...denials)) throw error;
    return !hasNumber(error, noSuchTable);
  }
}

async function checkPrivileges(
  connection: Connection,
  server: Server,
  options: DiagnoseOptions,
): Promise<Finding[]> {
  const account = accountOf(server);
  const findings: Finding[] = [];
  for (const [table, column, needed] of neededPrivileges(options)) {
    const exists = await hasTable(connection, table);
    const lacking: string[] = [];
    for (const privilege of exists ? needed : [...needed, 'CREATE' as const]) {
      const probe = probes[privilege](table, column);
      if (await isDenied(connection.tryPreparing(probe))) lacking.push(privilege);
    }
    if (lacking.length === 0) continue;
    // An agent that finds a table missing creates them all.
    const target = `${identifier(server.name)}.${exists ? table : '*'}`;
    const grant = `GRANT ${lacking.join(', ')} ON ${target} TO ${account};`;
    findings.push(finding('error', `${account} lacks ${lacking.join(', ')} on ${table}`, grant));
  }
  if (isOn(server.isReadOnly)) {
    const fix = ['-- point url at the primary, or else', 'SET GLOBAL read_only = OFF;'];
    findings.push(finding('error', 'the server is read-only', ...fix));
  }
  findings.push(...(await checkServerPrivileges(connection, server)));
  return orElseOk(findings, `${account} may use Mongrel's tables, XA RECOVER and lock reports`);
}

async function checkServerPrivileges(connection: Connection, server: Server): Promise<Finding[]> {
  const account = accountOf(server);
  const findings: Finding[] = [];
  if (await isDenied(connection.query('XA RECOVER'))) {
    const grant = `GRANT XA_RECOVER_ADMIN ON *.* TO ${account};`;
    findings.push(finding('error', `${account} may not run XA RECOVER`, grant));
  }
  const [source, privilege] = server.version.includes('MariaDB')
    ? ['information_schema.innodb_lock_waits', 'PROCESS ON *.*']
    : [
        lockReportTables.map((table) => `performance_schema.${table}`).join(),
        'SELECT ON performance_schema.*',
      ];
  const effect = 'so deadlocks that span databases are guessed at, with needless retries';
  if (!connection.hasLockReports) {
    const fix = "-- put performance_schema = ON in the server's option file, and restart it";
    findings.push(finding('warning', `performance_schema is off, ${effect}`, fix));
  } else if (await isDenied(connection.query(`SELECT 1 FROM ${source} LIMIT 1`))) {
    const grant = `GRANT ${privilege} TO ${account};`;
    findings.push(finding('warning', `${account} gets no lock reports, ${effect}`, grant));
  }
  return findings;
}

function checkConnections(server: Server, options: DiagnoseOptions): Finding[] {
  const [connections, accountLimit] = [Number(server.connections), Number(server.accountLimit)];
  const wanted = demandOf(options, extraConnections);
  const own = options.poolSize + extraConnections;
  const message = `max_connections is ${connections}, and agents may open ${wanted}`;
  const findings: Finding[] = [];
  if (connections < wanted) {
    findings.push(finding('warning', message, ...setting('max_connections', connections + wanted)));
  }
  if (accountLimit > 0 && accountLimit < own) {
    const account = accountOf(server);
    const limited = `${account} is limited to ${accountLimit} connections, and its agent may open ${own}`;
    const fix = `ALTER USER ${account} WITH MAX_USER_CONNECTIONS ${accountLimit + own};`;
    findings.push(finding('warning', limited, fix));
  }
  return orElseOk(findings, message);
}

function checkDurability({ flush, hasBinlog, binlogSync, doublewrite }: Server): Finding[] {
  const risk = 'a power failure can lose commits and prepared branches';
  const findings: Finding[] = [];
  if (![1, 3].includes(Number(flush))) {
    const name = 'innodb_flush_log_at_trx_commit';
    findings.push(finding('error', `${name} is ${flush}: ${risk}`, ...setting(name, 1)));
  }
  if (isOn(hasBinlog) && Number(binlogSync) !== 1) {
    const message = `sync_binlog is ${binlogSync}: ${risk}`;
    findings.push(finding('error', message, ...setting('sync_binlog', 1)));
  }
  if (!isOn(doublewrite)) {
    const message = 'innodb_doublewrite is off: a power failure can corrupt pages';
    const fix = "-- put innodb_doublewrite = ON in the server's option file, and restart it";
    findings.push(finding('error', message, fix));
  }
  return orElseOk(findings, 'each commit is flushed to disk');
}

async function checkTables(connection: Connection): Promise<Finding[]> {
  const rows = (await connection.query(`
    SELECT table_name AS name, engine AS kind FROM information_schema.tables
    JOIN information_schema.engines USING (engine)
    WHERE table_schema = DATABASE() AND xa <> 'YES' ORDER BY 1`)) as Record<
    'name' | 'kind',
    string
  >[];
  const findings = rows.map(({ name, kind }) =>
    finding(
      name.startsWith('mongrel_') ? 'error' : 'warning',
      `${name} is a ${kind} table, so a write to it cannot be rolled back`,
      `ALTER TABLE ${identifier(name)} ENGINE = InnoDB;`,
    ),
  );
  return orElseOk(findings, 'every table has transactions');
}

function contentsOf(connection: Connection, database: string): Contents {
  const qualifier = qualifierOf(database);
  return {
    async owners() {
      if (!(await hasTable(connection, 'mongrel_owners'))) return [];
      return ownerRowsOf(await connection.query('SELECT * FROM mongrel_owners'));
    },
    prepared: async () =>
      (await connection.query('XA RECOVER')).flatMap((row) => preparedOf(row, qualifier)),
    async committedMarkers(owner, branch) {
      const rows = await connection.query(`
        SELECT id FROM mongrel_markers WHERE owner = ${textLiteral(owner)}
          AND SUBSTRING_INDEX(id, '.', 1) = ${textLiteral(branch)} AND outcome = 'committed'`);
      return rows.map(({ id }) => String(id));
    },
  };
}

/** XA RECOVER lists the whole server's, and only Mongrel's ids tell which database they are in. */
function preparedOf(row: Row, qualifier: Buffer): FoundPrepared[] {
  const name = globalIdOf(row, qualifier) ?? '';
  const [, owner, branch] = /^mongrel:([0-9a-z.-]+):([0-9a-z.-]+)$/.exec(name) ?? [];
  if (owner === undefined) return [];
  const xid = `'${name}', X'${qualifier.toString('hex')}'`;
  const statements = { committed: `XA COMMIT ${xid};`, aborted: `XA ROLLBACK ${xid};` };
  return [{ name, owner, branch, statements }];
}

function setting(name: string, value: number): string[] {
  return [`SET GLOBAL ${name} = ${value};`, "-- and put the same in the server's option file"];
}

function isOn(value: number | string): boolean {
  return !['0', 'OFF'].includes(String(value));
}

function accountOf({ account }: Server): string {
  const at = account.lastIndexOf('@');
  return `${identifier(account.slice(0, at))}@${identifier(account.slice(at + 1))}`;
}
