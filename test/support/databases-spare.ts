/**
 * Making and dropping a PostgreSQL database costs more than most tests do. So one that is done with
 * is renamed as a spare, and the next test, in any process, renames it again and empties it.
 */
import {
  createOnServer,
  newDatabaseName,
  postgresDatabase,
  preparedInPostgres,
  type CreatedDatabase,
} from './databases-create.js';
import { closeKeptSession, withKeptSession } from './databases-kept.js';
import type { Session } from './databases-sessions.js';

const findSpares = `
  SELECT datname FROM pg_database WHERE starts_with(datname, 'spare_') ORDER BY random() LIMIT 3`;

const empty = `
  DO $$ DECLARE name text; BEGIN
    FOR name IN SELECT nspname FROM pg_namespace WHERE nspname !~ '^(pg_|information_schema$)' LOOP
      EXECUTE format('DROP SCHEMA %I CASCADE', name);
    END LOOP;
  END $$;
  CREATE SCHEMA public;
  GRANT USAGE ON SCHEMA public TO PUBLIC`;

export async function borrowPostgres(server: string): Promise<CreatedDatabase> {
  const spare = await withKeptSession(server, claimSpare);
  const database =
    spare === undefined ? await createOnServer(server) : postgresDatabase(server, spare);
  if (spare !== undefined) await withKeptSession(database.url, (session) => session.query(empty));
  const name = new URL(database.url).pathname.slice(1);
  return {
    url: database.url,
    preparedTransactions: () => withKeptSession(server, (admin) => preparedInPostgres(admin, name)),
    async drop() {
      await closeKeptSession(database.url);
      await withKeptSession(server, (admin) => makeSpare(admin, name)).catch(database.drop);
    },
  };
}

async function claimSpare(admin: Session): Promise<string | undefined> {
  const name = newDatabaseName();
  for (const { datname } of await admin.query(findSpares)) {
    try {
      await admin.query(`ALTER DATABASE ${datname} RENAME TO ${name}`);
      return name;
    } catch {
      // Another test was quicker.
    }
  }
  return undefined;
}

async function makeSpare(admin: Session, name: string): Promise<void> {
  const prepared = await preparedInPostgres(admin, name);
  if (prepared.length > 0) throw new Error('it has prepared transactions');
  await admin.query(`
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${name}';
    ALTER DATABASE ${name} RESET ALL;
    ALTER DATABASE ${name} RENAME TO spare_${name}`);
}
