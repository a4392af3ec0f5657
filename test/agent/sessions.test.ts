/** A session in the agent's own process ends as `Connection` in proto/services.ts says. */
import { setImmediate as nextTick } from 'node:timers/promises';
import { createAgent, type Agent, type AgentOptions } from '../../agent/open.js';
import { openEngine } from '../../engines/registry.js';
import { readLibrary } from '../../step-libraries/library.js';
import { attachment } from '../support/bulletin.js';
import { latch } from '../support/cluster.js';
import { temporaryFolder } from '../support/folders.js';
import { testHost } from '../support/host.js';
import { createLedger } from '../support/ledger.js';
import ledgerSteps from '../support/ledger-steps.mjs';
import { until } from '../support/wait.js';

const library = readLibrary(ledgerSteps);
let agent: Agent;

afterEach(() => agent.close());

async function connect(options: Partial<AgentOptions> = {}) {
  const ledger = await createLedger('sqlite');
  const directory = temporaryFolder();
  const host = testHost();
  agent = createAgent({ name: 'east', url: ledger.url, library, directory, host, ...options });
  return { ledger, session: agent.connect() };
}

test.each([
  ['its caller closes it', (session: { close(): void }) => session.close()],
  ['a newer coordinator attaches', () => agent.connect().calls.attach(attachment('', 2))],
  ['the agent closes', () => agent.close()],
])('when %s, a session rejects its unanswered calls, and later ones', async (_, end) => {
  const { session } = await connect();
  await session.calls.attach(attachment());
  const unanswered = session.calls.changes({}).catch((error) => error);
  await end(session);
  await session.closed;
  expect(await unanswered).toMatchObject({ code: 'outcome-unknown' });
  await expect(session.calls.describe({ database: 'east' })).rejects.toMatchObject({
    code: 'unreachable',
  });
});

test('a commit whose session closes is rejected at once, and still takes effect', async () => {
  const held = latch();
  const reach = (point: string) => (point === 'agent.before-commit' ? held.wait() : undefined);
  const { ledger, session } = await connect({ host: testHost({ reach }) });
  await session.calls.attach(attachment());
  await session.calls.execute({
    branch: 'a',
    start: { run: 'r', age: 1, exclusive: false, stamp: 0, waitDie: false },
    ordinal: 0,
    step: 'withdraw',
    fingerprint: library.get('withdraw')!.signature.fingerprint,
    argsJson: '{"account":1,"amount":1,"tag":"t"}',
  });
  const decided = session.calls.decide({ branch: 'a', lone: true }).catch((error) => error);
  await held.reached;
  session.close();
  const answer = await Promise.race([decided, nextTick()]);
  held.release();
  expect(answer).toMatchObject({ code: 'outcome-unknown' });
  await until('the branch has ended', async () => (await agent.stats()).open === 0);
  expect(await ledger.effects('t')).toEqual(['withdraw']);
});

test('closing the agent waits for its database to open and close, though the call is rejected', async () => {
  const [opening, closing] = [latch(), latch()];
  const { session } = await connect({
    async openEngine(options) {
      await opening.wait();
      const engine = await openEngine(options);
      const close = engine.close.bind(engine);
      return Object.assign(engine, { close: () => closing.wait().then(close) });
    },
  });
  const attached = session.calls.attach(attachment()).catch((error) => error);
  await opening.reached;
  const closed = agent.close().then(() => 'closed');
  const answer = await Promise.race([attached, nextTick()]);
  opening.release();
  await closing.reached;
  const early = await Promise.race([closed, nextTick()]);
  closing.release();
  expect(answer).toMatchObject({ code: 'outcome-unknown' });
  expect([early, await closed]).toEqual([undefined, 'closed']);
});
