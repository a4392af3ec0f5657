/** An undo step that fails is retried for hours, in plain sight, and an operator can step in. */
import { jest } from '@jest/globals';
import { pino } from 'pino';
import { RetryState } from '../../../coordinator/commit/retry-state.js';
import { systemClock } from '../../../host/clock.js';
import { limits } from '../../../values/limits.js';
import { act, setUp } from '../../coordinator/long-running/support.js';
import { until } from '../../support/wait.js';
import { withoutPauses } from './support.js';

/** Pauses between tries take no time, up to the `slowFrom`th failure, and then as long as they like. */
async function failing(slowFrom = Infinity) {
  const undo = { failures: 0, works: false, pausedMs: 0, pauses: [] as number[] };
  let isPauseNext = false;
  const run = () => {
    if (undo.works) return;
    undo.failures += 1;
    throw new Error('briefly away');
  };
  const after = (ms: number, callback: () => void) => {
    if (!isPauseNext) return systemClock.after(ms, callback);
    isPauseNext = false;
    undo.pauses.push(ms);
    undo.pausedMs += ms;
    return systemClock.after(undo.failures < slowFrom ? 0 : 600_000, callback);
  };
  // Each pause is announced in the log, just before it begins.
  const write = (line: string) => void (isPauseNext = line.includes('trying again'));
  const host = { clock: { ...systemClock, after }, log: pino({ level: 'warn' }, { write }) };
  const steps = { away: { retriable: true, run }, fragile: { run() {}, undo: { step: 'away' } } };
  const setup = await setUp(`${act('a')} west.fragile() abort "no"`, { host, steps });
  await setup.cluster.client.submit('go', {}, { id: 'r' });
  const failed = (times: number) =>
    until(`${times} failures`, async () => undo.pauses.length >= times && setup.status());
  return { ...setup, client: setup.cluster.client, undo, failed };
}

test('it asks for a person only after hours, and no pause is longer than a minute', async () => {
  const { undo, reaches } = await failing();
  const { reason } = await reaches('attention');
  expect(reason).toBe(
    `the compensation of west.fragile failed ${undo.failures} times: undo step away: briefly away`,
  );
  expect(undo.pausedMs).toBeGreaterThanOrEqual(limits.compensationRetries.totalMs);
  expect(Math.max(...undo.pauses)).toBe(60_000);
});

test('status tells why and how often, and retry tries again at once', async () => {
  const { client, undo, failed, effects } = await failing(12);
  expect(await failed(12)).toMatchObject({
    status: 'compensating',
    reason: expect.stringMatching(/^no; .*west.fragile failed 12 times.*briefly away/),
  });
  undo.works = true;
  expect(await client.retry('r')).toMatchObject({ status: 'aborted', reason: 'no' });
  expect(await effects()).toBe('a -a');
});

test('it can be marked as done meanwhile, and an action that is refused leaves it trying', async () => {
  const { client, failed, effects, status } = await failing(3);
  await failed(3);
  await expect(client.resolve('r', 'committed')).rejects.toThrow(/is being undone/);
  await expect(client.resolve('r', 'don' as any)).rejects.toThrow(/unknown way/);
  expect((await status()).status).toBe('compensating');
  expect((await client.resolve('r', 'done')).status).toBe('aborted');
  expect(await effects()).toBe('a -a');
  expect((await status()).history.map(({ cause }) => cause)).toContain('done by hand');
});

test('done is refused if the try under way succeeds, and is not applied to the next compensation', async () => {
  let endTry: (() => void) | undefined;
  let tries = 0;
  const slow = async () => {
    if (++tries === 1) throw new Error('briefly away');
    await new Promise<void>((resolve) => (endTry = resolve));
  };
  const steps = {
    slow: { retriable: true, run: slow },
    never: { retriable: true, run: (db: any) => db.refuse('not now') },
    first: { run() {}, undo: { step: 'never' } },
    second: { run() {}, undo: { step: 'slow' } },
  };
  const host = { clock: withoutPauses };
  const { cluster, reaches } = await setUp('west.first() west.second() abort "no"', {
    host,
    steps,
  });
  await cluster.client.submit('go', {}, { id: 'r' });
  await until('the second try runs', async () => endTry !== undefined);
  const stopping = jest.spyOn(RetryState.prototype, 'stopRetrying');
  const resolving = cluster.client.resolve('r', 'done').catch((error: unknown) => error);
  await until('resolve waits for that try', async () => stopping.mock.calls.length > 0);
  stopping.mockRestore();
  endTry?.();
  expect(await resolving).toMatchObject({
    code: 'bad-input',
    message: expect.stringMatching(/nothing was marked as done/),
  });
  expect((await reaches('attention')).reason).toMatch(/compensation of west.first failed/);
});
