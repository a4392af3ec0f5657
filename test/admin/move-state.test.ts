/** test/formats/versions.test.ts moves states that hold every kind of unfinished run. */
import { copyFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { moveState } from '../../admin/move-state/move-state.js';
import { openStore } from '../../coordinator/state/open.js';
import { tableNames } from '../../coordinator/state/postgres-schema.js';
import { newRun, storable } from '../../coordinator/state/store.js';
import { Config } from '../../runtime/config/config.js';
import { planVersion } from '../../tasl-lang/plan.js';
import { limits } from '../../values/limits.js';
import { startRelay, type Relay } from '../engines/relay.js';
import { runCli, runCliJson } from '../support/cli.js';
import { withSession } from '../support/databases-sessions.js';
import { createDatabase, describeOn, type TestDatabase } from '../support/databases.js';
import { testHost } from '../support/host.js';
import { projectOf } from './doctor/support.js';

const parameters = { kind: 'record', fields: {} } as const;
const plan = storable({ version: planVersion, name: 'go', parameters, body: [] });
const registration = { name: 'test', configFingerprint: 'some' };
const awkward = "it's \\ ? $1 é 🐕";
const open = (state: string) => openStore(state, testHost(), registration);

describeOn('postgres')('move-state', () => {
  let server: TestDatabase;
  let schemas = 0;
  beforeAll(async () => void (server = await createDatabase('postgres')));
  const newTarget = (url = server.url) => `${url}?schema=s${++schemas}`;

  /** A state whose runs were left by two coordinators, one after the other. */
  async function setUp(runsEach = 1) {
    const file = projectOf({ east: { url: 'sqlite:east.db' } });
    const config = new Config(file);
    const { state } = config.coordinator();
    for (const name of ['first', 'second']) {
      const store = await open(state);
      const ids = Array.from({ length: runsEach }, (_, index) => `${name} ${index}`);
      const fields = { epoch: store.epoch, argsJson: JSON.stringify(awkward), startedAtMs: 1 };
      await store.define([plan]);
      await Promise.all(ids.map((id) => store.createRun(newRun(plan, { id, ...fields }))));
      const entry = { kind: 'paused', text: awkward, sequence: 1, atMs: 2 } as const;
      await store.append(ids[0], { entry, pending: false });
      const subscriptions = [{ query: name, seen: '1' }];
      await store.park(ids[0], { reason: awkward, waits: [], wakeAtMs: 9, subscriptions });
      await store.close();
    }
    const move = (url: string) => moveState(config, testHost(), url);
    return { cwd: dirname(file), file: config.stateFile()!, state, move };
  }

  async function expectSameRows(state: string) {
    const asText = (rows: object[]) => rows.map((row) => Object.values(row).join('|')).sort();
    for (const table of tableNames.filter((name) => name !== 'coordinators')) {
      const before = await withSession(state, (file) => file.query(`SELECT * FROM ${table}`));
      const after = await server.query(`SELECT * FROM s${schemas}.${table}`);
      expect(asText(after)).toEqual(asText(before));
    }
  }

  test('copies every row, and the next coordinator takes over the runs of every epoch', async () => {
    const runs = limits.movedAtOnce.rows + 200;
    const { cwd, state } = await setUp(runs / 2);
    const target = newTarget();
    const moved = await runCliJson(['move-state', target.replace('@', ':hunter2@')], { cwd });
    expect(moved).toMatchObject({ code: 0, json: { runs, unfinishedRuns: runs, copied: true } });
    expect(moved.stdout).not.toContain('hunter2');
    await expectSameRows(state);

    const store = await open(target);
    await store.membership.takeOver(0);
    expect(store.installation).toBe(moved.json.installation);
    expect((await store.dueRuns(9)).sort()).toEqual(['first 0', 'second 0']);
    expect(await store.activeRuns()).toHaveLength(runs - 2);
    const fields = { id: 'new', epoch: store.epoch, argsJson: '{}', startedAtMs: 1 };
    expect(await store.createRun(newRun(plan, fields))).toBe(true);
    await store.close();

    const { code, stderr } = await runCli(['list'], { cwd });
    expect([code, stderr]).toEqual([
      3,
      expect.stringMatching(/moved to postgres:.*\n.*coordinator.state/),
    ]);
  });

  test.each<[string, (relay: Relay) => unknown, boolean, boolean]>([
    ['during the copy', (relay) => relay.delay('INSERT INTO entries'), true, true],
    ['before the commit', (relay) => relay.delay('COMMIT'), false, true],
    ['after the commit', (relay) => relay.loseAnswerTo('COMMIT'), false, false],
  ])('is finished by repeating it after a break %s', async (_, breakIt, isUsable, copied) => {
    const { state, move } = await setUp();
    const relay = await startRelay(newTarget());
    breakIt(relay);
    await expect(move(relay.url)).rejects.toThrow(/the state store at/);
    // The server would do this by itself, after a while.
    await server.query(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE application_name = 'mongrel move-state' AND datname = current_database()`);

    if (isUsable) {
      await (await open(state)).close();
    } else {
      await expect(open(state)).rejects.toThrow(/was interrupted/);
      await expect(move(`${server.url}?schema=other`)).rejects.toThrow(/was interrupted/);
    }
    expect(await move(relay.url)).toMatchObject({ copied });
    expect(await move(relay.url)).toMatchObject({ copied: false });
    await expectSameRows(state);
    await expect(open(state)).rejects.toThrow(/has been moved/);
  });

  test('refuses a running coordinator and a target that is taken, and changes nothing', async () => {
    const { state, move } = await setUp();
    const running = await open(state);
    await expect(move(newTarget())).rejects.toMatchObject({ code: 'in-use' });
    await running.close();
    const taken = newTarget();
    await (await open(taken)).close();
    await expect(move(taken)).rejects.toThrow(/holds another installation/);
    await expect(move('sqlite:other.db')).rejects.toMatchObject({ code: 'bad-input' });
    await (await open(state)).close();
  });

  test('never copies a file that is out of date', async () => {
    const { file, move } = await setUp();
    const target = newTarget();
    copyFileSync(file, join(file, '../old.db'));
    await move(target);
    await expect(move(newTarget())).rejects.toThrow(/out of date/);
    copyFileSync(join(file, '../old.db'), file);
    await expect(move(target)).rejects.toThrow(/another copy of this state/);
  });
});
