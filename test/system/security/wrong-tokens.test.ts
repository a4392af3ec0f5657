/** Wrong tokens are slowed and then refused, at the least cost to those who have a right one. */
import { jest } from '@jest/globals';
import { serveConsole } from '../../../console/server.js';
import { Authenticator } from '../../../proto/authenticator.js';
import { dialCoordinator } from '../../../proto/dial.js';
import { GuessLimiter } from '../../../proto/guess-limiter.js';
import { serveCoordinator } from '../../../proto/serve.js';
import { serveMetrics } from '../../../runtime/telemetry/serve-metrics.js';
import { limits } from '../../../values/limits.js';

const [right, reader, wrong] = ['good', 'read', 'typo'].map((word) => word.repeat(5));
const guard = { tokens: [right], readOnlyTokens: [reader] };
const usual = structuredClone(limits);
const hourMs = 3_600_000;

/** Three wrong tokens are answered, and no test lasts until a fourth would be. */
const allowThree = () => Object.assign(limits.wrongTokens, { burst: 2, intervalMs: hourMs });

afterEach(() => {
  jest.useRealTimers();
  Object.assign(limits, structuredClone(usual));
});

function outcomesOf(authenticator: Authenticator) {
  return (token: string | undefined, remotePort: number, remoteAddress = '192.0.2.1') =>
    authenticator
      .authenticate(token && `Bearer ${token}`, { remoteAddress, remotePort })
      .catch((error) => error.code);
}

test('past its burst an address waits an interval for each wrong token, until time has passed', () => {
  let nowMs = 0;
  const limiter = new GuessLimiter(() => nowMs);
  const { burst, intervalMs } = limits.wrongTokens;
  for (let count = 0; count < burst + 3; count++) {
    limiter.noteWrong(`2001:db8::${count}`);
    limiter.noteWrong('::ffff:192.0.2.1');
  }
  const addresses = ['2001:db8:0:0:1::1', '192.0.2.1', '2001:db8:0:1::1', '::ffff:192.0.2.2'];
  const waits = () => addresses.map((address) => limiter.waitMs(address) / intervalMs);
  expect(waits()).toEqual([3, 3, 0, 0]);
  nowMs += 3 * intervalMs;
  expect(waits()).toEqual([0, 0, 0, 0]);
});

test('only so many addresses are remembered', () => {
  Object.assign(limits, { rememberedCallers: 2, wrongTokens: { burst: 0, intervalMs: 1 } });
  const limiter = new GuessLimiter(() => 0);
  for (const last of [1, 2, 1, 3]) limiter.noteWrong(`192.0.2.${last}`);
  expect([1, 2, 3].map((last) => limiter.waitMs(`192.0.2.${last}`))).toEqual([2, 0, 1]);
});

test('a right token takes its turn behind the wrong ones of its address, and gets in', async () => {
  jest.useFakeTimers();
  Object.assign(limits.wrongTokens, { burst: 0, intervalMs: 100 });
  const outcome = outcomesOf(new Authenticator(guard));
  for (let count = 0; count < 10; count++) void outcome(wrong, 1);
  const roles: string[] = [];
  void outcome(right, 2).then((role) => roles.push(role));
  void outcome(reader, 2, '192.0.2.2').then((role) => roles.push(role));
  await jest.advanceTimersByTimeAsync(999);
  expect(roles).toEqual(['read-only']);
  await jest.advanceTimersByTimeAsync(1);
  expect(roles).toEqual(['read-only', 'full']);
});

test('in a flood only a connection that repeats its own right token is answered', async () => {
  allowThree();
  const outcome = outcomesOf(new Authenticator(guard));
  expect([await outcome(right, 1), await outcome(reader, 2)]).toEqual(['full', 'read-only']);
  for (let count = 0; count < 10; count++) await outcome(undefined, 3);
  for (let count = 0; count < 3; count++) expect(await outcome(wrong, 3)).toBe('unauthenticated');
  expect([await outcome(wrong, 3), await outcome(right, 4)]).toEqual(['overloaded', 'overloaded']);
  expect([await outcome(right, 1), await outcome(right, 4, '192.0.2.2')]).toEqual(['full', 'full']);
  // A reader cannot use its standing to look for a full token.
  expect([await outcome(right, 2), await outcome(reader, 2)]).toEqual(['overloaded', 'overloaded']);
});

test('gRPC, the console and the metrics share one count, and an open session goes on', async () => {
  allowThree();
  const warnings: object[] = [];
  const authenticator = new Authenticator(guard, {
    warn: (facts: object) => warnings.push(facts),
  } as any);
  const calls: any = { steps: async () => ({}) };
  const [grpc, page, metrics] = await Promise.all([
    serveCoordinator('127.0.0.1:0', calls, authenticator),
    serveConsole('127.0.0.1:0', calls, authenticator),
    serveMetrics('127.0.0.1:0', authenticator, async () => ''),
  ]);
  const session = await dialCoordinator(grpc.address, { token: right });
  const headers = { authorization: `Bearer ${wrong}` };
  const tryAll = async () => [
    await dialCoordinator(grpc.address, { token: wrong }).catch((error) => error.message),
    (await fetch(`http://${page.address}/api/session`, { method: 'POST', headers })).status,
    (await fetch(`http://${metrics.address}/metrics`, { headers })).status,
  ];
  try {
    expect(await tryAll()).toEqual([expect.stringContaining('the token is wrong'), 401, 401]);
    expect(await tryAll()).toEqual([expect.stringContaining('too many wrong tokens'), 429, 429]);
    await session.calls.steps({});
    expect(warnings).toEqual([{ address: '127.0.0.1' }]);
  } finally {
    session.close();
    await Promise.all([grpc.close(), page.close(), metrics.close()]);
  }
});
