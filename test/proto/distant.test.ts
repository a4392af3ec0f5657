/** A peer that is far away, behind a relay that delays what it carries. */
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { jest } from '@jest/globals';
import { MonitoredSession } from '../../client/monitored-session.js';
import { dialAgent, dialCoordinator } from '../../proto/dial.js';
import { PartJoiner } from '../../proto/parts.js';
import { serveAgent, serveCoordinator, type Listener } from '../../proto/serve.js';
import { limits } from '../../values/limits.js';
import { until } from '../support/wait.js';

const large = 'é0123456789'.repeat(256 * 1024);
const closers: (() => unknown)[] = [];

afterEach(async () => {
  for (const close of closers.splice(0).reverse()) await close();
});

/** Holds what comes in, and passes it on at intervals. */
async function relayTo(listener: Listener) {
  const queues: { to: Socket; held: Buffer }[] = [];
  const server = createServer((near) => {
    const far = connect(Number(listener.address.split(':')[1]), '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      const queue = { to, held: Buffer.alloc(0) };
      queues.push(queue);
      from
        .setNoDelay()
        .on('error', () => undefined)
        .on('close', () => to.destroy());
      from.on('data', (bytes) => (queue.held = Buffer.concat([queue.held, bytes])));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const deliver = (): void => {
    for (const queue of queues) {
      if (queue.held.length > 0) queue.to.write(queue.held);
      queue.held = Buffer.alloc(0);
    }
  };
  let timer: NodeJS.Timeout | undefined;
  /** Without a delay, it stops. */
  const deliverEvery = (delayMs?: number): void => {
    clearInterval(timer);
    if (delayMs !== undefined) timer = setInterval(deliver, delayMs);
  };
  deliverEvery(5);
  closers.push(listener.close, () => (deliverEvery(), server.close()));
  const address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { address, deliverEvery, heldBytes: () => queues.map(({ held }) => held.length) };
}

async function agentBehindRelay(calls: object) {
  const connection: any = { calls, closed: new Promise(() => undefined), close() {} };
  const relay = await relayTo(await serveAgent('127.0.0.1:0', () => connection));
  const session = await dialAgent(relay.address);
  closers.push(() => session.close());
  return { relay, calls: session.calls as any };
}

test('far more than 64 KiB is on its way at once, in each direction', async () => {
  let answer: ((reply: object) => void) | undefined;
  const { relay, calls } = await agentBehindRelay({
    read: () => new Promise((resolve) => (answer = resolve)),
    execute: async () => ({}),
    ping: async () => ({}),
  });
  const read = calls.read({});
  await calls.ping({});
  relay.deliverEvery();
  answer!({ resultJson: large });
  const executed = calls.execute({ argsJson: large });
  await until('both windows fill', () => relay.heldBytes().every((bytes) => bytes > 900_000));
  relay.deliverEvery(5);
  await Promise.all([read, executed]);
});

test("a vote overtakes other branches' arguments, and no call overtakes its own branch's", async () => {
  const started: string[] = [];
  const note =
    (kind: string) =>
    async ({ branch, argsJson }: any) => {
      started.push(`${kind} ${branch}${argsJson === large ? ' large' : ''}`);
      return {};
    };
  const { calls } = await agentBehindRelay({
    announce: note('announce'),
    execute: note('execute'),
    vote: note('vote'),
  });
  await Promise.all([
    calls.announce({ branch: 'a' }),
    calls.execute({ branch: 'a', argsJson: large }),
    calls.execute({ branch: 'a', argsJson: '{}' }),
    calls.vote({ branch: 'b' }),
  ]);
  expect(started).toEqual(['announce a', 'vote b', 'execute a large', 'execute a']);
});

test('a vote that is asked for behind large results is answered ahead of them', async () => {
  const { calls } = await agentBehindRelay({
    execute: async () => ({ resultJson: large }),
    vote: async () => ({}),
  });
  let arrived = 0;
  const results = ['a', 'b', 'c', 'd'].map(async (branch) => {
    const { resultJson } = await calls.execute({ branch });
    arrived += 1;
    return resultJson === large;
  });
  await results[0];
  await calls.vote({ branch: 'e' });
  expect(arrived).toBeLessThan(3);
  expect(await Promise.all(results)).toEqual([true, true, true, true]);
});

test('a newer result of a watched step does not overtake an older one', async () => {
  const { calls } = await agentBehindRelay({
    read: async () => ({ resultJson: large }),
    changes: async () => ({}),
  });
  const arrived: string[] = [];
  await Promise.all(
    ['read', 'changes'].map((kind) => calls[kind]({}).then(() => arrived.push(kind))),
  );
  expect(arrived).toEqual(['read', 'changes']);
});

test("a client's calls keep their order, and its heartbeat overtakes them", async () => {
  const started: string[] = [];
  const note = async ({ id }: any) => (started.push(id), {});
  const relay = await relayTo(
    await serveCoordinator('127.0.0.1:0', { submit: note, signal: note } as any),
  );
  const session = await dialCoordinator(relay.address);
  closers.push(() => session.close());
  await Promise.all([
    session.calls.submit({ id: 'large', argsJson: large } as any),
    session.calls.signal({ id: 'small' } as any),
    session.heartbeat().then(() => started.push('heartbeat')),
  ]);
  expect(started).toEqual(['heartbeat', 'large', 'small']);
});

test('a coordinator is heard from while a large call reaches it', async () => {
  const relay = await relayTo(
    await serveCoordinator('127.0.0.1:0', { run: async () => ({}) } as any),
  );
  const session = await dialCoordinator(relay.address);
  closers.push(() => session.close());
  const before = session.received;
  await session.calls.run({ argsJson: large } as any);
  expect(session.received - before).toBeGreaterThan(2);
});

test('a coordinator is silent only when nothing at all comes from it', async () => {
  jest.useFakeTimers();
  closers.push(() => jest.useRealTimers());
  const never = new Promise<void>(() => undefined);
  const session: any = { calls: {}, closed: never, heartbeat: () => never, received: 0 };
  const monitored = new MonitoredSession(session);
  for (let round = 0; round < 10; round++) {
    await jest.advanceTimersByTimeAsync(limits.silenceMs / 2);
    session.received += 1;
  }
  expect(monitored.isUnavailable).toBe(false);
  await jest.advanceTimersByTimeAsync(2 * limits.silenceMs);
  expect(monitored.isUnavailable).toBe(true);
});

test('parts that never end are refused at the size of a message', () => {
  const joiner = new PartJoiner(() => ({ items: [] }));
  const add = () =>
    joiner.itemsOf({ items: [], part: { data: Buffer.alloc(1 << 20), isLast: false } });
  for (let count = 0; count < limits.messageBytes >> 20; count++) add();
  expect(add).toThrow('bytes in parts');
});
