/** Doctor's checks of a schema that holds the coordinator's state. */
import { openAlone } from '../../drivers/pool.js';
import type { EngineOptions } from '../engine.js';
import { orElseOk, finding, type Diagnostics, type Finding } from '../shared/diagnostics.js';
import { Connection } from './connection.js';
import { checkDurability } from './diagnose.js';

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

export function diagnoseStateSchema(
  options: EngineOptions,
  schema: string,
): Promise<Pick<Diagnostics, 'checks' | 'close'>> {
  const connection = new Connection(options);
  return openAlone(connection, () => ({
    checks: {
      privileges: () => checkPrivileges(connection, schema),
      durability: () => checkDurability(connection),
      tables: () => checkLogged(connection, schema),
    },
    close: () => void connection.destroy(),
  }));
}

async function checkPrivileges(connection: Connection, schema: string): Promise<Finding[]> {
  const [rights] = (await connection.query(readRights, [schema])) as [Rights];
  const { role, database, mayUse, mayCreate, forbidden } = rights;
  const findings: Finding[] = [];
  const refuse = (what: string, fix: string): number =>
    findings.push(finding('error', `${role} may not ${what}`, fix));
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
  return orElseOk(findings, `${role} may use the schema ${schema}`);
}

async function checkLogged(connection: Connection, schema: string): Promise<Finding[]> {
  const sql = `SELECT format('%I.%I', nspname, relname) AS name
               FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
               WHERE nspname = $1 AND relkind = 'r' AND relpersistence = 'u' ORDER BY 1`;
  const names = (await connection.query(sql, [schema])).map(({ name }) => String(name));
  const findings = names.map((name) =>
    finding(
      'error',
      `${name} is unlogged, so a crash empties it`,
      `ALTER TABLE ${name} SET LOGGED;`,
    ),
  );
  return orElseOk(findings, 'no table is unlogged');
}
