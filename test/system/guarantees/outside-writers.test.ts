/** Conflicts between global transactions that PostgreSQL's SSI does not see. */
import { orderModes } from '../../../values/modes.js';
import { Cluster, latch, type ClusterOptions } from '../../support/cluster.js';
import { createDatabase, describeOn, type EngineKind } from '../../support/databases.js';
import { createLedgers, opening, transferSpec } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

/** Under `normal-begin` the later transaction waits for the earlier, so it gets as far as its vote. */
async function runPast(cluster: Cluster, mode: string | undefined, run: () => Promise<unknown>) {
  let hasAsked = false;
  cluster.interceptors.set('east', (kind, _, send) => {
    hasAsked ||= kind === 'vote';
    return send();
  });
  const running = run();
  await (mode === 'normal-begin' ? until('it asks to vote', () => hasAsked) : running);
  return { running };
}

/** An audit reads east; an outsider touches that row; a transfer commits; the audit reads west. */
async function audit(
  kinds: Record<'east' | 'west', EngineKind>,
  options: ClusterOptions,
  requirement = '',
  coordinators = 1,
) {
  const between = latch();
  const steps = { pause: { readOnly: true, run: () => between.wait() } };
  const ledgers = await createLedgers(kinds, 2000);
  await ledgers.east.query('ANALYZE accounts');
  const cluster = await Cluster.start(ledgers, { ...options, steps });
  await cluster.client.define(`${transferSpec}
    interaction slowAudit() {
      transaction {
        let total = east.balance(account: 1)
        east.pause()
        total = total + west.balance(account: 1)
        ${requirement}
      }
      return total
    }`);
  const { client } = coordinators === 1 ? cluster : await cluster.join('second');
  const auditing = client.run('slowAudit');
  await between.reached;
  await ledgers.east.query('UPDATE accounts SET balance = balance WHERE id = 1');
  const { running } = await runPast(cluster, options.mode, () =>
    cluster.client.run('transfer', { from: 1, to: 1, amount: 5, tag: 't' }),
  );
  between.release();
  expect(await running).toMatchObject({ status: 'committed' });
  return auditing;
}

const pairs = [
  { east: 'postgres', west: 'mysql' },
  { east: 'postgres', west: 'postgres' },
  { east: 'postgres-unprepared', west: 'mysql' },
] as const;

for (const kinds of pairs) {
  describeOn(kinds.east, kinds.west)(
    `a READ COMMITTED writer on ${kinds.east}, beside ${kinds.west}`,
    () => {
      for (const mode of orderModes) {
        test(`${mode}: does not let an audit see half a transfer`, async () => {
          expect(await audit(kinds, { mode })).toMatchObject({
            status: 'committed',
            result: 2 * opening,
          });
        });
      }

      test('nor if the two have different coordinators', async () => {
        const coordinator = { state: (await createDatabase('postgres')).url };
        const run = await audit(kinds, { coordinator }, '', 2);
        expect(run).toMatchObject({ status: 'committed', result: 2 * opening });
      });

      test('does not make a require fail either', async () => {
        const run = await audit(kinds, {}, `require total == ${2 * opening}`);
        expect(run).toMatchObject({ status: 'committed', result: 2 * opening });
      });
    },
  );
}

describeOn('postgres')('transactions on one database', () => {
  test('have no write skew by way of a READ COMMITTED writer', async () => {
    const between = latch();
    const { east } = await createLedgers({ east: 'postgres' }, 2000);
    await east.query('ANALYZE accounts');
    const steps = { pause: { readOnly: true, run: () => between.wait() } };
    const cluster = await Cluster.start({ east }, { steps });
    await cluster.client
      .define(`interaction spend(mine: int, other: int, slow: bool) { transaction {
      require east.balance(account: other) == ${opening} else "the other one has spent"
      if slow { east.pause() }
      east.withdraw(account: mine, amount: 1, tag: "t")
    } }`);
    const first = cluster.client.run('spend', { mine: 1, other: 1999, slow: true });
    await between.reached;
    await east.query('UPDATE accounts SET balance = balance WHERE id = 1999');
    const second = await cluster.client.run('spend', { mine: 1999, other: 1, slow: false });
    between.release();
    expect([(await first).status, second.status]).toEqual(['aborted', 'committed']);
  });
});

const insert = 'INSERT INTO bookings VALUES (1)';
const asFunction = (name: string, returns: string, body: string) =>
  `CREATE FUNCTION ${name}() RETURNS ${returns} LANGUAGE plpgsql AS $$ BEGIN ${body} END $$`;
const quietly = asFunction('book', 'bool', `${insert} ON CONFLICT DO NOTHING; RETURN FOUND;`);

/** Each gives whether the key was there already. */
const waysToSeeKey: Record<string, { schema: string[]; run(db: any): Promise<boolean> }> = {
  'ON CONFLICT DO NOTHING': {
    schema: [],
    run: async (db) =>
      (await db.sql`INSERT INTO bookings VALUES (1) ON CONFLICT DO NOTHING`).count === 0,
  },
  'a function that catches the violation': {
    schema: [
      asFunction(
        'book',
        'bool',
        `${insert}; RETURN true; EXCEPTION WHEN unique_violation THEN RETURN false;`,
      ),
    ],
    run: async (db) => !(await db.sql`SELECT book() AS made`).rows[0].made,
  },
  'a trigger that calls such a function': {
    schema: [
      quietly,
      asFunction('on_request', 'trigger', 'NEW.made := book(); RETURN NEW;'),
      'CREATE TABLE requests (made bool)',
      'CREATE TRIGGER booking BEFORE INSERT ON requests FOR EACH ROW EXECUTE FUNCTION on_request()',
    ],
    run: async (db) =>
      !(await db.sql`INSERT INTO requests VALUES (NULL) RETURNING made`).rows[0].made,
  },
  'a default that calls one': {
    schema: [quietly, 'CREATE TABLE requests (made bool DEFAULT book())'],
    run: async (db) =>
      !(await db.sql`INSERT INTO requests DEFAULT VALUES RETURNING made`).rows[0].made,
  },
};

describeOn('postgres', 'mysql')('a key that a uniqueness check found', () => {
  async function start(schema: string[], steps: object) {
    const ledgers = await createLedgers({ east: 'postgres', west: 'mysql' });
    for (const sql of ['CREATE TABLE bookings (id int PRIMARY KEY)', insert, ...schema]) {
      await ledgers.east.query(sql);
    }
    const cancel = {
      run: async (db: any) => void (await db.sql`DELETE FROM bookings WHERE id = 1`),
    };
    const cluster = await Cluster.start(ledgers, { steps: { ...steps, cancel } });
    await cluster.client.define(`
      interaction cancel() { transaction { east.cancel() west.deposit(account: 1, amount: 5, tag: "t") } }
      interaction look() {
        transaction { let booked = east.isBooked() east.pause() let balance = west.balance(account: 1) }
        return { booked: booked, balance: balance }
      }`);
    return cluster;
  }

  /** The cancellation has the earlier snapshot, so snapshot order alone would let both through. */
  async function lookAcrossCancellation(schema: string[], run: (db: any) => Promise<boolean>) {
    const between = latch();
    const pause = { readOnly: true, run: () => between.wait() };
    const cluster = await start(schema, { pause, isBooked: { returns: 'bool', run } });
    await cluster.client.define(`interaction cancelLate() { transaction {
      east.balance(account: 1) west.balance(account: 2) east.cancel() west.deposit(account: 1, amount: 5, tag: "t") } }`);
    const early = cluster.hold('west', 'agent.step-done');
    const cancelling = cluster.client.run('cancelLate');
    await early.reached;
    await cluster.client.submit('look', {}, { id: 'look' });
    await between.reached;
    early.release();
    expect((await cancelling).status).toBe('committed');
    between.release();
    await cluster.client.follow('look', () => undefined);
    return cluster.client.status('look');
  }

  for (const [way, { schema, run }] of Object.entries(waysToSeeKey)) {
    test(`through ${way} keeps its place in the order`, async () => {
      const { result } = await lookAcrossCancellation(schema, run);
      expect(result).toEqual({ booked: false, balance: opening + 5 });
    });
  }

  test('costs no retry where every row was inserted', async () => {
    const { history } = await lookAcrossCancellation([], async (db) => {
      const { count } =
        await db.sql`INSERT INTO bookings VALUES (2), (abs(-3)) ON CONFLICT DO NOTHING`;
      return count === 0;
    });
    expect(history).toMatchObject([{ kind: 'committed', attempts: 1 }]);
  });
});
