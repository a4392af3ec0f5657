/** Nothing that a session remembers, of a schema or of an earlier branch, changes a result. */
import { open as openMongrel } from '../../index.js';
import { writeProject } from '../support/cli.js';
import { describeOn } from '../support/databases.js';
import { until } from '../support/wait.js';
import { afterThisTest, failure, run, setUp } from './harness.js';

/** With one connection for branches, so that each meets what the last one left. */
const onOneSession = () => setUp('postgres', { poolSize: 1 });

/** As a coordinator would, but only once. */
async function withOneRetry<T>(attempt: () => Promise<T>): Promise<T> {
  return attempt().catch((error) => {
    if (error.code !== 'conflict') throw error;
    return attempt();
  });
}

const replaceMood = (labels: string) => `
  ALTER TYPE mood RENAME TO old_mood; CREATE TYPE mood AS ENUM (${labels});
  ALTER TABLE t ALTER mood TYPE mood USING mood::text::mood,
    ALTER moods TYPE mood[] USING moods::text[]::mood[];
  DROP TYPE old_mood`;

describeOn('postgres')('after a migration on PostgreSQL', () => {
  test('a value and a list take the new type of their column', async () => {
    const { sql, database } = await onOneSession();
    await database.query('CREATE TABLE t (zip int)');
    const add = (zip: string) => sql`INSERT INTO t VALUES (${zip})`;
    const find = (zip: string) => sql`SELECT FROM t WHERE zip IN (${[zip]})`;
    await add('10115');
    await find('10115');
    await database.query('ALTER TABLE t ALTER zip TYPE text');
    for (const zip of ['01067', 'SW1A 1AA']) {
      await add(zip);
      expect((await find(zip)).count).toBe(1);
    }
  });

  test('an enum that was replaced or relabelled is bound and read', async () => {
    const { sql, database } = await onOneSession();
    await database.query(
      `CREATE TYPE mood AS ENUM ('a'); CREATE TABLE t (mood mood, moods mood[])`,
    );
    const add = async (mood: string) =>
      (await sql`INSERT INTO t VALUES (${mood}, ${[mood]}::mood[]) RETURNING *`).rows;
    const labels = async () => (await sql`SELECT enum_range(NULL::mood) AS l`).rows[0].l;
    const countB = async () => (await sql`SELECT FROM t WHERE mood = 'b'`).count;
    await add('a');
    expect(await labels()).toEqual(['a']);
    await database.query(replaceMood("'a', 'b', 'c'"));
    expect(await add('b')).toEqual([{ mood: 'b', moods: ['b'] }]);
    expect([await labels(), await countB()]).toEqual([['a', 'b', 'c'], 1]);
    await database.query(
      "ALTER TYPE mood RENAME VALUE 'b' TO 'd'; ALTER TYPE mood RENAME VALUE 'c' TO 'b'",
    );
    expect(await countB()).toBe(0);
  });

  test('a statement that has only ever failed returns the new type', async () => {
    const { sql, database } = await onOneSession();
    await database.query('CREATE TABLE t (n int CHECK (n > 0))');
    const add = (n: number) => sql`INSERT INTO t VALUES (${n}) RETURNING n`;
    await expect(add(0)).rejects.toMatchObject(failure('failed'));
    await database.query('ALTER TABLE t ALTER n TYPE bigint');
    expect((await withOneRetry(() => add(1))).rows).toEqual([{ n: 1 }]);
  });

  test('a function gets the type that it now takes', async () => {
    const { sql, database } = await onOneSession();
    const define = (type: string, body: string) =>
      database.query(`DROP FUNCTION IF EXISTS f; CREATE FUNCTION f(${type}) RETURNS text
        LANGUAGE internal AS '${body}'`);
    const call = () => withOneRetry(() => sql`SELECT f(${'7'}) AS a`);
    for (const [type, body] of [
      ['text', 'lower'],
      ['VARIADIC "any"', 'text_concat'],
      ['int', 'to_hex32'],
    ]) {
      await define(type, body);
      expect((await call()).rows).toEqual([{ a: '7' }]);
    }
  });

  test.each(['', 'DEFERRABLE INITIALLY DEFERRED'])(
    'a trigger that the session had compiled goes on, and a real fault still fails: %s',
    async (timing) => {
      const { sql, database } = await onOneSession();
      await database.query(`CREATE TABLE t (n int);
        CREATE FUNCTION positive() RETURNS trigger LANGUAGE plpgsql AS
          $$ BEGIN ASSERT NEW.n > 0; RETURN NEW; END $$;
        CREATE CONSTRAINT TRIGGER positive AFTER INSERT ON t ${timing}
          FOR EACH ROW EXECUTE FUNCTION positive()`);
      const add = () => withOneRetry(() => sql`INSERT INTO t VALUES (${1})`);
      await add();
      await database.query('ALTER TABLE t ALTER n TYPE bigint');
      expect((await add()).count).toBe(1);
      await database.query('ALTER TABLE t ALTER n TYPE text');
      await expect(add()).rejects.toMatchObject(failure('failed', /operator does not exist/));
    },
  );

  test('runs under load and a run that waits all commit, with exact values', async () => {
    const { database } = await setUp('postgres');
    await database.query(`CREATE TYPE mood AS ENUM ('a');
      CREATE TABLE t (id int PRIMARY KEY, zip int, mood mood, moods mood[], visits int DEFAULT 0)`);
    const folder = writeProject({
      'mongrel.yaml': { databases: { east: { url: database.url, steps: './steps.mjs' } } },
      'steps.mjs': `export default { steps: {
        add: { args: { id: 'int', zip: 'text' }, retriable: true, async run(db, { id, zip }) {
          await db.sql\`INSERT INTO t VALUES (\${id}, \${zip}, \${'a'}, \${['a']}::mood[])\`; } },
        visit: { args: { id: 'int' }, returns: ['text'], retriable: true, async run(db, { id }) {
          return (await db.sql\`UPDATE t SET visits = visits + 1 WHERE id = \${id} RETURNING *\`).rows[0].moods; } },
      } };`,
    });
    const mongrel = await openMongrel(`${folder}/mongrel.yaml`);
    afterThisTest(() => mongrel.close());
    await mongrel.define(`
      interaction add(id: int, zip: text) { east.add(id: id, zip: zip)
        return east.visit(id: id) }
      interaction slow() { east.add(id: 0, zip: "7")
        wait signal go
        return east.visit(id: 0) }`);
    await mongrel.submit('slow', {}, { id: 'slow' });
    const zips = ['7'];
    const outcomes: unknown[] = [];
    let [prefix, isOver] = ['', false];
    const clients = Array.from({ length: 4 }, async () => {
      while (!isOver) {
        const id = zips.push(`${prefix}${zips.length}`) - 1;
        const { status, result, reason }: any = await mongrel.run('add', { id, zip: zips[id] });
        outcomes.push({ status, result, reason: reason ?? undefined });
      }
    });
    const tenMore = (from = outcomes.length) =>
      until('ten more runs have ended', () => outcomes.length >= from + 10);
    await tenMore();
    await database.query('ALTER TABLE t ALTER zip TYPE text, ALTER visits TYPE bigint');
    prefix = '0';
    await tenMore();
    await database.query(replaceMood("'b', 'a'"));
    await tenMore();
    isOver = true;
    await Promise.all(clients);
    await mongrel.signal('slow', 'go');

    const committed = { status: 'committed', result: ['a'] };
    expect(await mongrel.run('slow', {}, { id: 'slow' })).toMatchObject(committed);
    expect(outcomes).toEqual(outcomes.map(() => committed));
    expect(await database.query('SELECT zip, visits::int FROM t ORDER BY id')).toEqual(
      zips.map((zip) => ({ zip, visits: 1 })),
    );
  });
});

describeOn('postgres')('what a routine leaves in a session of PostgreSQL', () => {
  const state = `SELECT pg_backend_pid() AS pid, session_user::text, current_user::text,
    to_regclass('pg_temp.scratch')::text AS scratch, (SELECT count(*) FROM pg_cursors WHERE name <> '') AS cursors,
    (SELECT count(*) FROM pg_listening_channels()) AS channels, current_setting('work_mem') AS memory`;
  const lasting = `CREATE TEMP TABLE scratch (n int); LISTEN news;
    EXECUTE 'DECLARE kept CURSOR WITH HOLD FOR SELECT 1';`;

  test.each(['commit', 'prepare', 'rollback'])('is gone after a %s', async (ending) => {
    const fixture = await onOneSession();
    const { database, sql } = fixture;
    const role = `role_${fixture.owner}`;
    await database.query(
      `CREATE SEQUENCE ids; CREATE ROLE ${role}; GRANT ALL ON mongrel_markers TO ${role}`,
    );
    afterThisTest(async () => void (await database.query(`DROP OWNED BY ${role}`)));
    const look = async () => (await fixture.transact((access) => access.sql([state], []))).rows;
    const before = await look();

    const branch = await fixture.begin();
    await run(
      branch,
      `DO $$ BEGIN ${ending === 'prepare' ? '' : lasting}
        PERFORM nextval('ids'), pg_advisory_lock(7); SET work_mem = '9MB';
        SET SESSION AUTHORIZATION ${role}; END $$`,
    );
    if (ending === 'prepare') {
      await branch.prepare(1);
      const owners = 'SELECT owner FROM pg_prepared_xacts WHERE database = current_database()';
      expect(await database.query(owners)).toEqual([{ owner: 'postgres' }]);
    }
    await (ending === 'rollback' ? branch.rollback() : branch.commit());

    expect(await database.query('SELECT pg_try_advisory_xact_lock(7) AS free')).toEqual([
      { free: true },
    ]);
    expect(await look()).toEqual(before);
    await expect(sql`SELECT lastval()`).rejects.toMatchObject(failure('failed', /not yet defined/));
  });

  test('a commit stands if the session cannot be put back after it', async () => {
    const fixture = await onOneSession();
    const { database } = fixture;
    const [role, unlock] = [`role_${fixture.owner}`, 'EXECUTE ON FUNCTION pg_advisory_unlock_all'];
    await database.query(`CREATE ROLE ${role}; GRANT ALL ON mongrel_markers TO ${role};
      REVOKE ${unlock} FROM PUBLIC`);
    afterThisTest(async () => void (await database.query(`GRANT ${unlock} TO PUBLIC`)));
    const branch = await fixture.incrementing('a');
    await run(branch, `DO $$ BEGIN SET SESSION AUTHORIZATION ${role}; END $$`);
    await branch.commit();
    expect(await fixture.store.committed()).toMatchObject({ a: 1 });
    const { rows } = await fixture.sql`SELECT session_user AS name`;
    expect(rows).toEqual([{ name: 'postgres' }]);
  });

  test("a routine that drops Mongrel's statements costs only the connection", async () => {
    const { sql } = await onOneSession();
    await sql`DO $$ BEGIN EXECUTE 'DEALLOCATE ALL'; END $$`;
    await sql`SELECT 1`.catch((error) => expect(error.code).toBe('unreachable'));
    expect((await sql`SELECT 1`).count).toBe(1);
  });
});
