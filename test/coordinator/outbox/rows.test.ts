/** What becomes of the rows that an application inserts, on each engine. */
import { limits } from '../../../values/limits.js';
import { describeOn, type EngineKind } from '../../support/databases.js';
import { until } from '../../support/wait.js';
import { drained, insert, paid, request, requestMany, rowsIn, setUp } from './support.js';

const malformed: [row: [string, string | null, string | null], reason: RegExp][] = [
  [['pay', `{"tag": 'secret\\'😀`, null], /'secret\\'😀" is not JSON/],
  [['pay', '["secret"]', null], /must be a JSON object/],
  [['pay', '{"tag": ["secret"]}', null], /argument tag/],
  [['pay', `{"${'secret'.repeat(500)}": 1}`, null], /arguments of pay/],
  [['pay', null, null], /argument tag is missing/],
  [['secret', '{}', null], /no interaction "secret" is defined/],
  [['', '{}', null], /no interaction "" is defined/],
  [['echo', `{"value": ${'['.repeat(50_000)}${']'.repeat(50_000)}}`, null], /nests at most/],
  [['echo', '{"value": 1e999999999}', null], /would lose digits/],
  [['echo', `{"value": "${'x'.repeat(limits.valueBytes)}"}`, null], /too large/],
  [['pay', '{"tag": "secret"}', 'taken'], /belongs to a run of pay with other arguments/],
  [['pay', '{"tag": "secret"}', ''], /run_id is empty/],
  [['pay', '{"tag": "secret"}', 'x'.repeat(201)], /cannot be an id/],
];

for (const kind of ['postgres', 'mysql', 'mysql-real', 'sqlite'] satisfies EngineKind[]) {
  describeOn(kind)(kind, () => {
    test('a row starts its run if it commits, and not before, and never if it rolls back', async () => {
      const { east, runs, afterCalls } = await setUp(kind);
      const application = await east.connect();
      for (const ending of ['ROLLBACK', 'COMMIT']) {
        await application.query('BEGIN');
        await request(application, ending);
        await afterCalls('peekOutbox', 3);
        expect(await runs()).toEqual([]);
        await application.query(ending);
      }
      await paid(east, 'COMMIT');
      await drained(east);
      expect(await rowsIn(east)).toEqual([]);
      expect(await runs()).toMatchObject([{ id: expect.stringMatching(/^outbox-\d+-[\w-]+$/) }]);
      expect(await east.effects('ROLLBACK')).toEqual([]);
    });

    test('rows with one run id start one run, whose arguments arrive unchanged', async () => {
      const { east, cluster, runs } = await setUp(kind);
      const value = { text: `Zoë 😀 '\\"`, big: '9007199254740993' };
      await insert(east, 'echo', JSON.stringify({ value }), 'ordre-é😀');
      await insert(east, 'echo', JSON.stringify({ value }, null, 2), 'ordre-é😀');
      await drained(east);
      expect(await rowsIn(east)).toEqual([]);
      expect(await runs('echo')).toHaveLength(1);
      const run = await cluster.client.run('echo', { value }, { id: 'ordre-é😀' });
      expect(run.result).toEqual(value);
    });

    test('a malformed row is set aside, and blocks no other', async () => {
      const { east, cluster, logged, runs } = await setUp(kind);
      await cluster.client.run('pay', { tag: 'first' }, { id: 'taken' });
      for (const [row] of malformed) await insert(east, ...row);
      await request(east, 'good');
      await paid(east, 'good');
      await drained(east);

      const reasons = (await rowsIn(east)).map(({ reason }) => reason);
      expect(reasons).toEqual(malformed.map(([, reason]) => expect.stringMatching(reason)));
      expect(await runs()).toHaveLength(2);
      expect(logged.filter((line) => line.includes('aside'))).toHaveLength(malformed.length);
      expect(logged.join()).not.toContain('secret');
    });

    test('more than a batch of rows is set aside, and each is taken again once cleared', async () => {
      const { east, cluster, runs } = await setUp(kind);
      const count = limits.outboxBatch + 1;
      const rows = Array(count).fill(`('later')`).join();
      await east.query(`INSERT INTO mongrel_outbox (interaction) VALUES ${rows}`);
      await request(east, 'good');
      await paid(east, 'good');
      await drained(east);
      await cluster.client.define('interaction later() { return 1 }');
      expect((await rowsIn(east)).map(({ tries }) => Number(tries))).toEqual(Array(count).fill(1));

      await east.query('UPDATE mongrel_outbox SET reason = NULL');
      await drained(east);
      expect(await rowsIn(east)).toEqual([]);
      expect(await runs('later')).toHaveLength(count);
    });

    test('a backlog drains in bounded batches, without waiting for the next poll', async () => {
      const { east, cluster, runs } = await setUp(kind, { pollMs: 3_600_000 });
      await cluster.stopCoordinator();
      const rows = Array(2 * limits.outboxBatch + 1).fill(`('echo', '{"value": 1}')`);
      await east.query(`INSERT INTO mongrel_outbox (interaction, args) VALUES ${rows.join()}`);
      const large = JSON.stringify({ value: 'x'.repeat(limits.batchBytes) });
      for (const id of ['a', 'b']) await insert(east, 'echo', large, id);
      const batches: number[] = [];
      cluster.interceptors.set('east', (call, sent, send) => {
        if (call === 'settleOutbox') batches.push(sent.verdicts.length);
        return send();
      });
      await cluster.startCoordinator();
      await drained(east);
      expect(batches).toEqual([limits.outboxBatch, limits.outboxBatch, 2, 1]);
      expect(await runs('echo')).toHaveLength(rows.length + 2);
    });

    test('a row of a re-created table is not mistaken for the one that had its id', async () => {
      const { east, cluster, runs } = await setUp(kind);
      const submitted = cluster.hold('coordinator', 'coordinator.outbox-submitted');
      await request(east, 'same');
      const [first] = await rowsIn(east);
      await submitted.reached;
      // Every id starts again, and the removal of the first row is still to come.
      await east.query('DELETE FROM mongrel_outbox');
      await east.query(
        {
          postgres: 'ALTER TABLE mongrel_outbox ALTER id RESTART',
          mysql: 'ALTER TABLE mongrel_outbox AUTO_INCREMENT = 1',
          'mysql-real': 'ALTER TABLE mongrel_outbox AUTO_INCREMENT = 1',
          sqlite: 'DELETE FROM sqlite_sequence',
        }[kind],
      );
      await request(east, 'same');
      expect(await rowsIn(east)).toMatchObject([{ id: first.id }]);
      submitted.release();
      await paid(east, 'same', 2);
      expect(await runs()).toHaveLength(2);
    });

    if (kind === 'sqlite') return;

    test('rows that commit out of order all start, and an open insert holds up nothing', async () => {
      const { east, runs } = await setUp(kind, { lockTimeoutMs: 600_000 });
      const slow = await east.connect();
      await request(east, 'before');
      await slow.query('BEGIN');
      await request(slow, 'slow');
      await requestMany(east, 'quick', 3);
      await paid(east, 'quick', 3);
      await drained(east);
      expect(await east.effects('slow')).toEqual([]);
      await slow.query('COMMIT');
      await paid(east, 'slow');
      expect(await runs()).toHaveLength(5);
    });

    test('a row that an application has locked is passed over until it is free', async () => {
      const { east, cluster, runs } = await setUp(kind, { lockTimeoutMs: 600_000 });
      const submitted = cluster.hold('coordinator', 'coordinator.outbox-submitted');
      await request(east, 'locked');
      await submitted.reached;
      const [{ id }] = await rowsIn(east);
      const application = await east.connect();
      await application.query('BEGIN');
      await application.query('SELECT id FROM mongrel_outbox WHERE id = ? FOR UPDATE', [id]);
      submitted.release();
      await request(east, 'free');
      await until('only that row is left', async () => (await rowsIn(east)).length === 1);
      await application.query('COMMIT');
      await drained(east);
      expect(await runs()).toHaveLength(2);
    });
  });
}
