/** PostgreSQL shows a table that was rewritten after a snapshot as empty. */
import { openEngine } from '../../../engines/registry.js';
import { Cluster, latch } from '../../support/cluster.js';
import { describeOn, testOn, type EngineKind } from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { createLedgers, transferSpec, type Ledger } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

const rewrites = {
  'ALTER TABLE': ['ALTER TABLE seats ALTER n TYPE bigint'],
  'VACUUM FULL': ['VACUUM FULL seats'],
  CLUSTER: ['CLUSTER seats USING seats_n'],
  TRUNCATE: ['BEGIN', 'TRUNCATE seats', 'INSERT INTO seats VALUES (1)', 'COMMIT'],
  'a swap of tables': [
    'BEGIN',
    'CREATE TABLE copy AS TABLE seats',
    'ALTER TABLE seats RENAME TO old',
    'ALTER TABLE copy RENAME TO seats',
    'COMMIT',
  ],
};

const countSeats = async (db: any) =>
  (await db.sql`SELECT count(*)::int AS n FROM seats`).rows[0].n;

async function start(kind: EngineKind) {
  const between = latch();
  const ledgers = await createLedgers({ east: kind, west: 'sqlite' });
  for (const sql of [
    'CREATE TABLE seats (n int)',
    'CREATE INDEX seats_n ON seats (n)',
    'INSERT INTO seats VALUES (1)',
  ])
    await ledgers.east.query(sql);
  /** The migration comes between the snapshot and the first use of the table. */
  const afterMigration = (run: (db: any) => Promise<unknown>) => async (db: any) => {
    await db.sql`SELECT 1`;
    await between.wait();
    return run(db);
  };
  const steps = {
    book: {
      run: afterMigration(async (db) => {
        if ((await countSeats(db)) > 0) db.refuse('taken');
        await db.sql`INSERT INTO seats VALUES (1)`;
      }),
    },
    count: { readOnly: true, returns: 'int', run: afterMigration(countSeats) },
    divide: {
      readOnly: true,
      run: afterMigration(async (db) => void (await db.sql`SELECT 1 / count(*) FROM seats`)),
    },
    take: { run: () => undefined, undo: { step: 'release' } },
    release: { run: afterMigration(async (db) => void (await db.sql`DELETE FROM seats`)) },
  };
  const cluster = await Cluster.start(ledgers, { steps });
  const across = async (body: string, statements = rewrites['ALTER TABLE']) => {
    await cluster.client.define(`interaction it() { ${body} }`);
    const running = cluster.client.run('it');
    await between.reached;
    const session = await ledgers.east.connect();
    for (const sql of statements) await session.query(sql);
    between.release();
    return running;
  };
  return { ...ledgers, across };
}

const seatsIn = async (ledger: Ledger) => (await ledger.query('SELECT 1 FROM seats')).length;

for (const kind of ['postgres', 'postgres-unprepared'] as const) {
  describeOn(kind)(`across a rewrite on ${kind}`, () => {
    for (const [name, statements] of Object.entries(rewrites)) {
      test(`a seat that is taken is not booked: ${name}`, async () => {
        const { east, across } = await start(kind);
        const run = await across(
          'transaction { east.book() west.balance(account: 1) }',
          statements,
        );
        expect(run).toMatchObject({ status: 'aborted', reason: 'taken' });
        expect(await seatsIn(east)).toBe(1);
      });
    }

    test('a refusal is not believed', async () => {
      const { across } = await start(kind);
      expect((await across('transaction { require east.count() == 1 }')).status).toBe('committed');
    });

    test('nor is a statement that fails', async () => {
      const { across } = await start(kind);
      expect((await across('transaction { east.divide() }')).status).toBe('committed');
    });

    test("nor a wait's poll", async () => {
      const { across } = await start(kind);
      const run = await across('wait until east.count() as n holds n >= 0 \n return n');
      expect(run.result).toBe(1);
    });

    test('a compensation does its work', async () => {
      const { east, across } = await start(kind);
      expect((await across('transaction { east.take() } abort "no"')).status).toBe('aborted');
      expect(await seatsIn(east)).toBe(0);
    });
  });
}

testOn('postgres')(
  'a copy of the database, with other OIDs, can still undo and order',
  async () => {
    const { east, west, copy } = await createLedgers({
      east: 'postgres',
      west: 'sqlite',
      copy: 'postgres',
    });
    const cluster = await Cluster.start({ east, west });
    await cluster.client.define(`${transferSpec}
    interaction hold() { transaction { east.withdraw(account: 1, amount: 5, tag: "t") } wait signal go abort "no" }`);
    await cluster.client.submit('hold', {}, { id: 'x' });
    await until('it waits', async () => (await cluster.client.status('x')).status === 'waiting');
    await cluster.stopAgent('east');

    await (
      await openEngine({ url: copy.url, poolSize: 1, lockTimeoutMs: 1000, host: testHost() })
    ).close();
    for (const table of ['accounts', 'mongrel_markers', 'mongrel_owners']) {
      const rows = JSON.stringify(await east.query(`SELECT * FROM ${table}`));
      await copy.query(`DELETE FROM ${table}`);
      await copy.query(
        `INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, ?)`,
        [rows],
      );
    }
    // What an agent that ran through the restore has prepared bears the old database's OID.
    const [{ owner }] = await copy.query('SELECT owner FROM mongrel_owners');
    const session = await copy.connect();
    await session.query('BEGIN');
    await session.query(`PREPARE TRANSACTION 'mongrel:1:${owner}:branch:0000000-000000000:1'`);

    cluster.startAgent('east', { url: copy.url });
    await cluster.client.signal('x', 'go');
    expect((await cluster.client.follow('x', () => undefined)).status).toBe('aborted');
    expect(await copy.effects('t')).toEqual(['refund']);
    const moved = await cluster.client.run('transfer', { from: 1, to: 1, amount: 1, tag: 'u' });
    expect(moved.status).toBe('committed');
    await until(
      'nothing is prepared',
      async () => (await copy.preparedTransactions()).length === 0,
    );
  },
);
