/** Parked runs move to the coordinators that have fewer, and still wake there. */
import { describeOn } from '../../support/databases.js';
import { until } from '../../support/wait.js';
import { setUp } from './support.js';

const source = `
interaction ask() { let answer = wait signal answer: int return answer }
interaction rich() { wait until west.balance(account: 1) as left holds left > 5000 }
interaction hold(name: text) { exclude east.act(name: name) { wait signal go } wait signal done }
interaction use(name: text) { east.act(name: name) }`;

/** Leaves the runs parked at `a`, which is then the only coordinator. */
async function parkedAtOne(
  name: string,
  count: number,
  argsOf: (id: string) => object = () => ({}),
) {
  const cluster = await setUp(source);
  const { a, b, query } = cluster;
  await b.coordinator.close();
  const ids = Array.from({ length: count }, (_, index) => `r${index}`);
  await Promise.all(ids.map((id) => a.client.submit(name, argsOf(id), { id })));
  const spreadAs = (...counts: number[]) =>
    until(`the parked runs are spread as ${counts.join()}`, async () => {
      const rows = await query(`SELECT count(*) FROM runs JOIN coordinators USING (epoch)
                                WHERE status = 'waiting' GROUP BY holder ORDER BY holder`);
      return rows.map((row) => row.count).join() === counts.join();
    });
  await spreadAs(count);
  return { ...cluster, ids, spreadAs };
}

describeOn('postgres')('parked runs', () => {
  test('spread to a coordinator that joins, and again after a takeover', async () => {
    const { a, join, ids, spreadAs } = await parkedAtOne('ask', 12);
    const c = await join('c');
    await spreadAs(6, 6);
    await join('d');
    await spreadAs(4, 4, 4);
    await a.coordinator.close();
    await spreadAs(6, 6);
    await Promise.all(ids.map((id, index) => c.client.signal(id, 'answer', index)));
    const ended = await Promise.all(ids.map((id) => c.reaches('committed', id)));
    expect(ended.map(({ result }) => result)).toEqual(ids.map((_, index) => index));
  });

  test('are watched for by their new coordinator, and go to no command', async () => {
    const { a, join, ids, spreadAs, west, query } = await parkedAtOne('rich', 4);
    await join('command', { role: 'on-request' });
    await join('c');
    await spreadAs(2, 2);
    const owners = 'SELECT DISTINCT name FROM runs JOIN coordinators USING (epoch) ORDER BY name';
    expect(await query(owners)).toEqual([{ name: 'a' }, { name: 'c' }]);
    await west.query('UPDATE accounts SET balance = 6000 WHERE id = 1');
    for (const id of ids) await a.reaches('committed', id);
  });

  test('keep their exclusions, and release them everywhere', async () => {
    const { a, join, ids, spreadAs } = await parkedAtOne('hold', 2, (name) => ({ name }));
    const c = await join('c');
    await spreadAs(1, 1);
    const uses = (status: string) =>
      until(`every use is ${status}`, async () => {
        const runs = [a, c].flatMap(({ client }) =>
          ids.map((name) => client.run('use', { name }, { onConflict: 'refuse' })),
        );
        return (await Promise.all(runs)).every((run) => run.status === status);
      });
    await uses('aborted');
    for (const id of ids) await a.client.signal(id, 'go');
    await uses('committed');
  });

  test('stay where a caller waits for them', async () => {
    const { a, join, spreadAs, query } = await parkedAtOne('ask', 2);
    const waiting = a.client.run('ask', {}, { id: 'r0' });
    const c = await join('c');
    await spreadAs(1, 1);
    expect(await query('SELECT id FROM runs ORDER BY epoch')).toEqual([{ id: 'r0' }, { id: 'r1' }]);
    await c.client.signal('r0', 'answer', 7);
    expect(await waiting).toMatchObject({ status: 'committed', result: 7 });
  });
});
