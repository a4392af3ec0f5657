/** What keeps the order from stopping a transaction, or one transaction from stopping the rest. */
import { orderModes } from '../../../values/modes.js';
import { Cluster, latch, type ClusterOptions } from '../../support/cluster.js';
import { describeOn } from '../../support/databases.js';
import { createLedgers, transferSpec, type Ledger } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

async function start(options: ClusterOptions) {
  const ledgers = await createLedgers({ east: 'postgres', west: 'mysql' }, 2000);
  await ledgers.east.query('ANALYZE accounts');
  const cluster = await Cluster.start(ledgers, options);
  await cluster.client.define(transferSpec);
  /** The databases that each attempt closed to others, by its run. */
  const closed: { run: string; database: string }[] = [];
  for (const database of ['east', 'west']) {
    cluster.interceptors.set(database, (_, { start }, send) => {
      if (start?.exclusive) closed.push({ run: start.run, database });
      return send();
    });
  }
  const transfer = (n: number, id?: string) =>
    cluster.client.run('transfer', { from: n, to: n, amount: 1, tag: 't' }, { id });
  return { ...ledgers, cluster, closed, transfer };
}

async function changeAtSerializable(ledger: Ledger) {
  const session = await ledger.connect();
  await session.query('BEGIN ISOLATION LEVEL SERIALIZABLE');
  await session.query('UPDATE accounts SET balance = balance + 1 WHERE id = 1');
  await session.query('COMMIT');
  await session.close();
}

describeOn('postgres', 'mysql')('beside each other and outside writers', () => {
  for (const mode of orderModes) {
    test(`${mode}: steps on different rows overlap`, async () => {
      const all = latch();
      let inside = 0;
      const meet = { readOnly: true, run: () => (++inside === 8 ? all.release() : all.wait()) };
      const { cluster } = await start({ mode, steps: { meet } });
      await cluster.client.define(`interaction slow(n: int) { transaction {
        east.withdraw(account: n, amount: 1, tag: "t") east.meet() west.deposit(account: n, amount: 1, tag: "t") } }`);
      const runs = Array.from({ length: 8 }, (_, index) =>
        cluster.client.run('slow', { n: 1 + index * 250 }),
      );
      for (const { status } of await Promise.all(runs)) expect(status).toBe('committed');
    });

    for (const locked of ['east', 'west'] as const) {
      test(`${mode}: an outside lock in ${locked} delays only the run that needs the row`, async () => {
        // The lock timeout never comes, so nothing but giving way lets the others through.
        const site = await start({ mode, lockTimeoutMs: 600_000 });
        const { cluster, closed, transfer } = site;
        const outside = await site[locked].connect();
        await outside.query('BEGIN');
        await outside.query('UPDATE accounts SET balance = balance WHERE id = 1');
        const blocked = transfer(1, 'blocked');
        await until('it has begun', () => cluster.client.status('blocked').catch(() => undefined));
        for (let n = 500; n < 505; n++) expect((await transfer(n)).status).toBe('committed');
        expect((await cluster.client.status('blocked')).status).toBe('running');
        await outside.query('COMMIT');
        expect((await blocked).status).toBe('committed');
        expect(closed).toEqual([]);
      });
    }
  }

  for (const locked of ['east', 'west'] as const) {
    test(`more runs than the pool holds wait for an outside lock in ${locked}, and others still commit`, async () => {
      const site = await start({ lockTimeoutMs: 600_000, poolSize: 8 });
      const outside = await site[locked].connect();
      await outside.query('BEGIN');
      await outside.query('UPDATE accounts SET balance = balance WHERE id <= 12');
      const ids = Array.from({ length: 12 }, (_, index) => `blocked-${index}`);
      const blocked = ids.map((id, index) => site.transfer(1 + index, id));
      await until('the last has begun', () =>
        site.cluster.client.status(ids[11]).catch(() => undefined),
      );
      for (let n = 500; n < 505; n++) expect((await site.transfer(n)).status).toBe('committed');
      await outside.query('COMMIT');
      for (const { status } of await Promise.all(blocked)) expect(status).toBe('committed');
    });
  }

  test('a transaction that is always overtaken runs alone in the end, and only where it lost', async () => {
    const overtake = {
      readOnly: true,
      async run() {
        // The second has a later snapshot, whatever the first had.
        if (site.closed.length === 0) for (const n of [500, 501]) await site.transfer(n);
      },
    };
    const site = await start({ steps: { overtake } });
    await site.cluster.client.define(
      'interaction slow() { transaction { east.balance(account: 1) west.overtake() } }',
    );
    expect((await site.cluster.client.run('slow', {}, { id: 'slow' })).status).toBe('committed');
    expect(site.closed).toEqual([{ run: 'slow', database: 'east' }]);
  });

  for (const mode of orderModes) {
    test(`${mode}: a reader of a row that changes under every try runs alone there, and commits`, async () => {
      const disturb = { readOnly: true, run: () => changeAtSerializable(site.east) };
      const site = await start({ mode, steps: { disturb } });
      await site.cluster.client.define(
        'interaction quote() { transaction { east.balance(account: 1) west.disturb() } }',
      );
      expect((await site.cluster.client.run('quote', {}, { id: 'q' })).status).toBe('committed');
      expect(new Set(site.closed.map(({ database }) => database))).toEqual(new Set(['east']));
      expect((await site.cluster.client.status('q')).history[0].attempts).toBeGreaterThan(1);
    });
  }

  test('a writer of such a row backs off, says why, and stops closing the database', async () => {
    let isBusy = true;
    const disturb = {
      readOnly: true,
      run: async () => void (isBusy && (await changeAtSerializable(site.east))),
    };
    const site = await start({ steps: { disturb } });
    const { client } = site.cluster;
    await client.define(`interaction spend() { transaction {
      east.balance(account: 2) west.disturb() east.withdraw(account: 1, amount: 1, tag: "s") } }`);
    const spending = client.run('spend', {}, { id: 's' });
    const shown = await until('it has lost twice more since it ran alone', async () => {
      const [event] = (await client.status('s').catch(() => undefined))?.history ?? [];
      return event?.attempts >= 11 && event;
    });
    expect(shown.cause).toMatch(
      /outside transactions keep changing what it uses there, and it backs off/,
    );
    expect(site.closed).toEqual([{ run: 's', database: 'east' }]);
    isBusy = false;
    expect((await spending).status).toBe('committed');
    expect(await site.east.effects('s')).toEqual(['withdraw']);
  });
});
