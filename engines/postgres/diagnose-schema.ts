/** What only a state store in PostgreSQL needs. */
import { orElseWell, remark, type Remark } from '../shared/diagnostics.js';
import { Connection } from './connection.js';
import { checkDurability } from './diagnose.js';
import { readStateUrl } from '../../coordinator/state/postgres-session.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';
import type { Findings } from '../../admin/doctor/findings.js';

interface Rights {
  /** Both are fit to stand in a statement. */
  readonly role: string;
  readonly database: string;
  readonly isReadOnly: boolean;
  /** Both null if the schema is missing. */
  readonly mayUse: boolean | null;
  readonly mayCreate: boolean | null;
  readonly mayCreateSchema: boolean;
  readonly tables: number;
  readonly forbidden: string | null;
}

const readRights = `
  SELECT quote_ident(current_user) AS role, quote_ident(current_database()) AS database,
    current_setting('transaction_read_only')::bool AS "isReadOnly",
    has_schema_privilege(schema, 'USAGE') AS "mayUse",
    has_schema_privilege(schema, 'CREATE') AS "mayCreate",
    has_database_privilege(current_database(), 'CREATE') AS "mayCreateSchema",
    (SELECT count(*)::int FROM pg_class WHERE relnamespace = schema AND relkind = 'r') AS tables,
    (SELECT string_agg(DISTINCT relname, ', ')
     FROM pg_class, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege
     WHERE relnamespace = schema AND relkind = 'r'
       AND NOT has_table_privilege(oid, privilege)) AS forbidden
  FROM (SELECT (SELECT oid FROM pg_namespace WHERE nspname = $1) AS schema) AS found`;

export async function diagnosePostgresState(
  findings: Findings,
  stateUrl: string,
  host: Host,
): Promise<void> {
  const { url, schema } = readStateUrl(stateUrl);
  const lockTimeoutMs = limits.defaultLockTimeoutMs;
  const connection = new Connection({ url, host, poolSize: 1, lockTimeoutMs });
  try {
    // If it cannot be reached, that has been reported.
    const isOpen = await connection.open().then(
      () => true,
      () => false,
    );
    if (!isOpen) return;
    await findings.run('privileges', () => checkPrivileges(connection, schema));
    await findings.run('durability', () => checkDurability(connection));
    await findings.run('tables', () => checkLogged(connection, schema));
  } finally {
    connection.destroy();
  }
}

async function checkPrivileges(connection: Connection, schema: string): Promise<Remark[]> {
  const [rights] = (await connection.query(readRights, [schema])) as [Rights];
  const { role, database, mayUse, mayCreate, forbidden } = rights;
  const remarks: Remark[] = [];
  const refuse = (what: string, mend: string): number =>
    remarks.push(remark('error', `${role} may not ${what}`, mend));
  if (rights.isReadOnly) {
    refuse('write', '-- use the primary, with default_transaction_read_only off');
  }
  if (mayUse === null && !rights.mayCreateSchema) {
    refuse(`create a schema in ${database}`, `CREATE SCHEMA "${schema}" AUTHORIZATION ${role};`);
  }
  if (mayUse === false) refuse(`use ${schema}`, `GRANT USAGE ON SCHEMA "${schema}" TO ${role};`);
  if (mayCreate === false && rights.tables === 0) {
    refuse(`create tables in ${schema}`, `GRANT CREATE ON SCHEMA "${schema}" TO ${role};`);
  }
  if (forbidden !== null) {
    const grant = `GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA "${schema}"`;
    refuse(`read and write ${forbidden}`, `${grant} TO ${role};`);
  }
  return orElseWell(remarks, `${role} may use the schema ${schema}`);
}

async function checkLogged(connection: Connection, schema: string): Promise<Remark[]> {
  const sql = `SELECT format('%I.%I', nspname, relname) AS name
               FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
               WHERE nspname = $1 AND relkind = 'r' AND relpersistence = 'u' ORDER BY 1`;
  const names = (await connection.query(sql, [schema])).map(({ name }) => String(name));
  const remarks = names.map((name) =>
    remark(
      'error',
      `${name} is unlogged, so a crash empties it`,
      `ALTER TABLE ${name} SET LOGGED;`,
    ),
  );
  return orElseWell(remarks, 'no table is unlogged');
}
