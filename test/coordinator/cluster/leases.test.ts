/** A coordinator that falls silent loses its runs, and does no harm when it wakes. */
import type { NamedPoint } from '../../../host/points.js';
import { describeOn, testOn, type EngineKind } from '../../support/databases.js';
import { everyNth, testSeed } from '../../support/random.js';
import { until } from '../../support/wait.js';
import { setUp } from './support.js';

const args = { from: 1, to: 2, amount: 5, tag: 't' };
const asking = 'interaction ask() { let answer = wait signal answer: int return answer }';

const pauses: [[EngineKind, EngineKind], NamedPoint][] = [
  [['postgres', 'mysql'], 'coordinator.steps-done'],
  [['postgres', 'mysql'], 'coordinator.votes-in'],
  [['postgres', 'mysql'], 'coordinator.decision-logged'],
  [['postgres', 'sqlite'], 'coordinator.decider-logged'],
  [['postgres', 'sqlite'], 'coordinator.decider-committed'],
];

for (const [kinds, point] of everyNth(2, pauses, testSeed('leases'))) {
  testOn(...kinds)(`paused at ${point} with ${kinds.join(' and ')}, and woken`, async () => {
    const { cluster, a, b, east, effects } = await setUp('', { kinds });
    const held = cluster.hold('a', point);
    const running = a.client.run('transfer', args, { id: 'r' }).catch((error) => error);
    await held.reached;
    a.freeze();
    expect((await b.client.run('transfer', args, { id: 'r' })).status).toBe('committed');

    a.thaw();
    held.release();
    const answer = await running;
    expect(answer.status ?? answer.code).toMatch(/^(committed|outcome-unknown)$/);
    const again = await until('it has joined again', () =>
      a.client.run('transfer', { ...args, tag: 'u' }, { id: 'next' }).catch(() => undefined),
    );
    expect(again.status).toBe('committed');
    expect([await effects(), await effects('u')]).toEqual(Array(2).fill('withdraw | deposit'));
    await until(
      'nothing is prepared',
      async () => (await east.preparedTransactions()).length === 0,
    );
  });
}

describeOn('postgres')('leases', () => {
  test('a signal for a silent coordinator goes to its successor, once', async () => {
    const { a, b } = await setUp(asking);
    await a.client.submit('ask', {}, { id: 'r' });
    await a.reaches('waiting');
    a.freeze();
    await b.client.signal('r', 'answer', 7);
    a.thaw();
    const { result, history } = await b.reaches('committed');
    expect([result, history.filter(({ kind }) => kind === 'signalled').length]).toEqual([7, 1]);
  });

  test('a call that an evicted one was storing fails so that its caller turns to another', async () => {
    const { a, b } = await setUp(asking);
    await a.client.submit('ask', {}, { id: 'first' });
    a.freezeWrites();
    const submitting = a.client.submit('ask', {}, { id: 'r' }).catch((error) => error);
    await until('a is evicted', async () => (await b.client.coordinators()).length === 1);
    a.thaw();
    expect(await submitting).toMatchObject({ code: 'outcome-unknown' });
  });

  test('a standby passes runs to the leader, and takes over from it', async () => {
    const { cluster, a, b, effects } = await setUp(asking, { mode: 'certifier-begin' });
    const byLeader = cluster.hold('a', 'coordinator.votes-in');
    const running = b.client.run('transfer', args, { id: 'r' });
    await byLeader.reached;
    a.freeze();
    await expect(running).rejects.toMatchObject({ code: 'outcome-unknown' });
    await b.reaches('committed');
    expect(await effects()).toBe('withdraw | deposit');
    a.thaw();
    byLeader.release();
  });

  test('a store that is down around the decision holds the run up, and loses nothing', async () => {
    const { cluster, a, b, effects } = await setUp('', { kinds: ['postgres', 'postgres'] });
    await b.coordinator.close();
    for (const [index, point] of (['votes-in', 'decision-logged'] as const).entries()) {
      const [id, tag] = [point, `t${index}`];
      const held = cluster.hold('a', `coordinator.${point}`);
      await a.client.submit('regret', { ...args, tag }, { id });
      await held.reached;
      a.cutOff(true);
      held.release();
      await until('the run says why it waits', async () =>
        (await a.client.status(id)).reason?.includes('the state store is down'),
      );
      await expect(a.client.submit('transfer', args)).rejects.toMatchObject({
        code: 'unreachable',
      });
      a.cutOff(false);
      await a.reaches('aborted', id);
      expect(await effects(tag)).toBe('withdraw,refund | deposit,reclaim');
    }
  });

  test('the markers of every coordinator are pruned, whoever is the oldest', async () => {
    const { a, b, east } = await setUp();
    for (const { client } of [b, a, b]) await client.run('transfer', args);
    await until(
      'no marker is left',
      async () => (await east.query('SELECT 1 FROM mongrel_markers')).length === 0,
    );
    expect(await east.effects('t')).toHaveLength(3);
  });
});
