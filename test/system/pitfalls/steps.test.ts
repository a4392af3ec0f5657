/** Whatever a step's code does, it fails its own transaction at most. */
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { StuckCalls, recordStuckCall } from '../../../runtime/guard/stuck-calls.js';
import { systemClock, type Clock } from '../../../host/clock.js';
import { limits } from '../../../values/limits.js';
import { packageRoot, spawnProcess } from '../../support/cli.js';
import { Cluster, latch } from '../../support/cluster.js';
import { engineKinds } from '../../support/databases.js';
import { temporaryFolder } from '../../support/folders.js';
import { createLedgers, opening } from '../../support/ledger.js';

const take = 'east.withdraw(account: 1, amount: 1, tag: "t")';
const specs = `interaction bad() { transaction { ${take} east.bad() } }
               interaction good() { ${take} }`;

test.each([
  ['text', 'plain text', /east\.bad: plain text$/],
  ['null', null, /east\.bad: null$/],
  ['undefined', undefined, /east\.bad: undefined$/],
  ['a symbol', Symbol('odd'), /east\.bad: Symbol\(odd\)$/],
  ['a bare object', Object.create(null), /east\.bad: an error without a message$/],
  ["an object with one of Mongrel's codes", { code: 'conflict' }, /east\.bad: conflict$/],
])('a step that throws %s fails once', async (_, thrown, reason) => {
  const { east } = await createLedgers({ east: 'sqlite' });
  let calls = 0;
  const run = () => {
    calls += 1;
    throw thrown;
  };
  const { client } = await Cluster.start({ east }, { steps: { bad: { readOnly: true, run } } });
  await client.define(specs);
  expect(await client.run('bad')).toMatchObject({
    status: 'aborted',
    reason: expect.stringMatching(reason),
  });
  expect(await client.run('good')).toMatchObject({ status: 'committed' });
  expect([calls, await east.balance(1)]).toEqual([1, opening - 1]);
});

test.each(engineKinds)('a step that never returns gives its locks back, on %s', async (kind) => {
  const { east } = await createLedgers({ east: kind });
  let expire!: () => void;
  const clock: Clock = {
    ...systemClock,
    after(delayMs, callback) {
      if (delayMs === limits.stepTimeoutMs) expire = callback;
      return systemClock.after(delayMs, callback);
    },
  };
  const stalled = latch();
  const steps = { bad: { readOnly: true, run: () => stalled.wait() } };
  const { client } = await Cluster.start({ east }, { steps, host: { clock } });
  await client.define(specs);
  const bad = client.run('bad');
  await stalled.reached;
  expire();
  expect(await bad).toMatchObject({
    status: 'aborted',
    reason: expect.stringMatching(/ran for over/),
  });
  expect(await client.run('good')).toMatchObject({ status: 'committed' });
  expect(await east.effects('t')).toEqual(['withdraw']);
});

describe('in a guarded process', () => {
  const script = join(packageRoot, 'test/system/pitfalls/guarded-process.mjs');
  const run = (folder: string, ...names: string[]) =>
    spawnProcess(process.execPath, [script, folder, ...names], { cwd: folder }).exit;

  test('a stray error fails its step if that is still running, and nothing if it is not', async () => {
    const names = [
      'rejection',
      'bareRejection',
      'timer',
      'lateTimer',
      'lateStatement',
      'busyOutsideSteps',
      'fine',
    ];
    const { code, stdout, stderr } = await run(temporaryFolder(), ...names);
    expect(stdout.trim().split('\n')).toEqual([
      'rejection aborted east.rejection: the step left an error uncaught: stray',
      'bareRejection aborted east.bareRejection: the step left an error uncaught: null',
      'timer aborted east.timer: the step left an error uncaught: text',
      'lateTimer committed',
      'lateStatement committed',
      'fine committed',
    ]);
    expect(stderr).toContain('"step":"lateTimer","cause":"late"');
    expect(stderr).toContain('"step":"lateStatement","cause":"an await is missing');
    expect(code).toBe(0);
  });

  test("a bug in Mongrel's own code ends the process, even under a step's statement", async () => {
    const { code, stdout, stderr } = await run(temporaryFolder(), 'bugInMongrel', 'fine');
    expect([code, stdout]).toEqual([1, '']);
    expect(stderr).toContain('a bug in Mongrel');
  });

  test('steps that hold the thread in turn all finish, and the event loop runs between them', async () => {
    const cwd = temporaryFolder();
    const args = [join(packageRoot, 'test/system/pitfalls/consecutive-steps.mjs'), cwd];
    const exit = await spawnProcess(process.execPath, args, { cwd }).exit;
    expect(exit).toMatchObject({ code: 0, stdout: '0,1,2\n' });
  });

  test.each(['loop', 'awaitingLoop', 'outsideJavaScript'])(
    '%s ends one process, and then only its run',
    async (name) => {
      const folder = temporaryFolder();
      const first = await run(folder, name);
      expect(first.signal).toBe('SIGKILL');
      expect(first.stderr).toContain(`"step":"${name}","msg":"a step has not yielded`);
      const second = await run(folder, name, 'fine');
      expect(second.stdout).toMatch(/^\w+ aborted .*ran without yielding.*\nfine committed\n$/);
    },
  );
});

test('a stuck call is refused until its code changes or its record goes; after three, any is', () => {
  const directory = temporaryFolder();
  const call = { database: 'east', directory, step: 'spin', source: 'old', argsJson: '1' };
  const refuse =
    (changes = {}) =>
    () =>
      new StuckCalls(directory).refuse({ ...call, ...changes });
  recordStuckCall(call);
  expect(refuse()).toThrow(/without yielding/);
  expect(refuse({ argsJson: '9' })).not.toThrow();
  for (const argsJson of ['2', '3']) recordStuckCall({ ...call, argsJson });
  expect(refuse({ argsJson: '9' })).toThrow(/without yielding/);
  expect(refuse({ source: 'new' })).not.toThrow();

  const running = new StuckCalls(directory);
  expect(() => running.refuse(call)).toThrow();
  for (const name of readdirSync(directory)) rmSync(join(directory, name));
  expect(() => running.refuse(call)).not.toThrow();
});
