/** What someone who may submit a spec, or only look, can do to a real coordinator. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '../../../client/connect.js';
import { serveCoordinator } from '../../../proto/serve.js';
import { describeEach } from '../../engines/harness.js';
import { writeProject } from '../../support/cli.js';
import { Cluster } from '../../support/cluster.js';
import { createLedger } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

async function start(kind: Parameters<typeof createLedger>[0] = 'sqlite') {
  const east = await createLedger(kind);
  const cluster = await Cluster.start({ east });
  const run = (body: string, args = {}, parameters = '', file = '') => {
    const spec = { source: `interaction a(${parameters}) {\n${body}\n}`, file };
    return cluster.client.run('', args, { spec });
  };
  return { east, cluster, run };
}

const inherited = [...Object.getOwnPropertyNames(Object.prototype), 'prototype', 'length'];
const ambient = ['process', 'globalThis', 'eval', 'Function', 'import', 'fetch'];
const internal = ['sql', 'run', 'steps', 'undo', 'get', 'put', 'refuse'];

test('no name reaches anything that was not declared', async () => {
  const { cluster, run } = await start();
  expect((await run('return east.total()')).result).toBe(10_000);
  const uses = (name: string) => [
    `east.${name}()`,
    `${name}.total()`,
    `eventually east.${name}()`,
    `exclude east.${name}() { east.total() }`,
    `wait until east.${name}() as x holds true`,
    `call ${name}()`,
    `return ${name}`,
    `return ${name}()`,
    `let x = { a: 1 }\nreturn x.${name}`,
    `let x = "a"\nreturn x.${name}`,
    `let x = [1]\nreturn x.${name}`,
    `east.total(${name}: 1)`,
  ];
  for (const name of [...inherited, ...ambient, ...internal]) {
    for (const body of uses(name)) {
      const outcome = await run(body).catch((error) => error.code);
      expect([body, outcome]).toEqual([body, 'bad-input']);
    }
    await expect(cluster.client.run(name)).rejects.toMatchObject({ code: 'not-found' });
  }
  expect(await cluster.client.list()).toHaveLength(1);
});

test('JSON is data: it has no inherited fields, and gives none to other objects', async () => {
  const { run } = await start();
  for (const name of inherited) {
    const { result } = await run('return data[name]', { data: {}, name }, 'data: json, name: text');
    expect([name, result]).toEqual([name, null]);
  }
  const text = '{"__proto__":{"polluted":1},"constructor":{"prototype":{"polluted":1}}}';
  const { result } = await run('return data', { data: JSON.parse(text) }, 'data: json');
  expect(JSON.stringify(result)).toBe(text);
  await expect(run('east.total()', JSON.parse(text))).rejects.toMatchObject({ code: 'bad-input' });
  expect({}).not.toHaveProperty('polluted');
});

test('the name of a file is a label: nothing is read or written there', async () => {
  const { cluster, run } = await start();
  const folder = writeProject({ 'private.tasl': 'hunter2\n'.repeat(3) });
  const checked = await cluster.client.check('\ninteraction', {
    file: join(folder, 'private.tasl'),
  });
  expect(checked.ok).toBe(false);
  expect(JSON.stringify(checked)).not.toContain('hunter2');
  const file = join(folder, 'new.mjs');
  expect((await run('east.total()', {}, '', file)).status).toBe('committed');
  expect(existsSync(file)).toBe(false);
});

describeEach(
  'SQL in text',
  (kind) => {
    test('stays text, as an argument, a literal and a run id', async () => {
      const { east, cluster } = await start(kind);
      for (const tag of ["'); DELETE FROM accounts; --", "\\'); DROP TABLE accounts; # $1 ?"]) {
        const source = `interaction a(tag: text) {
          east.deposit(account: 1, amount: 1, tag: tag)
          east.withdraw(account: 1, amount: 1, tag: ${JSON.stringify(tag)})
        }`;
        const run = await cluster.client.run('', { tag }, { id: tag, spec: { source, file: tag } });
        expect(run).toMatchObject({ id: tag, status: 'committed' });
        expect(await east.effects(tag)).toEqual(['deposit', 'withdraw']);
      }
      expect(await east.total()).toBe(10_000);
    });
  },
  ['sqlite', 'postgres', 'mysql'],
);

test('looking changes no run, definition or signal, and calls no step', async () => {
  const { east, cluster } = await start();
  const { client } = cluster;
  const pay = 'east.deposit(account: 1, amount: 1, tag: "paid")';
  await client.define(`interaction a() {\nwait signal go\n${pay}\nreturn 1\n}`);
  for (const id of ['paused', 'waiting']) await client.submit('a', {}, { id });
  await client.pause('paused');
  await client.signal('paused', 'go');
  await until('both are at rest', async () => (await cluster.coordinator.stats()).inFlight === 0);
  expect((await client.status('waiting')).status).toBe('waiting');
  const snapshot = async () => [await client.list(), await client.status('paused')];
  const before = await snapshot();

  const token = 'read'.repeat(5);
  const listener = await serveCoordinator('127.0.0.1:0', cluster.calls, {
    readOnlyTokens: [token],
  });
  const reader = await connect(listener.address, { token });
  const rival = `interaction a() {\n${pay}\nreturn 2\n}`;
  expect((await reader.check(rival)).ok).toBe(true);
  await Promise.all([reader.graph(rival), reader.steps(), reader.list()]);
  for (const id of ['paused', 'waiting']) {
    await reader.status(id);
    await cluster.calls.follow({ id, revision: 0 });
  }
  await expect(reader.abort('paused')).rejects.toMatchObject({ code: 'forbidden' });
  await Promise.all([reader.close(), listener.close()]);

  expect(await snapshot()).toEqual(before);
  expect(await east.effects('paid')).toEqual([]);
  await client.resume('paused');
  expect((await client.run('a', {}, { id: 'paused' })).result).toBe(1);
  await client.submit('a', {}, { id: 'later' });
  await client.signal('later', 'go');
  expect((await client.run('a', {}, { id: 'later' })).result).toBe(1);
});
