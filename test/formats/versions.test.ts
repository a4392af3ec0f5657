/** This release opens what each version of the formats holds, and finishes the runs in it. */
import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { moveState } from '../../admin/move-state/move-state.js';
import { Config } from '../../runtime/config/config.js';
import { openEngine } from '../../engines/registry.js';
import { openProject } from '../../runtime/open.js';
import type { Mongrel } from '../../client/types.js';
import { formatVersion } from '../../coordinator/state/schema.js';
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { packageRoot, runCliJson, writeProject } from '../support/cli.js';
import { createDatabase, testOn, type TestDatabase } from '../support/databases.js';
import { withSession } from '../support/databases-sessions.js';
import { temporaryFolder } from '../support/folders.js';
import { until } from '../support/wait.js';
import { restoreDatabase } from './dump.js';
import { configurationOf } from './layout.js';

const values = { big: '9007199254740993', at: '2019-12-31T23:59:59.999999Z', data: 'AP8=' };

/** How each run ends, and the notes that it has then posted at every database, or at some. */
const endings: Record<string, { status: string } & Record<string, string>> = {
  waiting: { status: 'committed', all: 'asked', east: 'approved' },
  paused: { status: 'committed', all: 'asked', east: 'approved' },
  declined: { status: 'aborted', all: 'asked,undo asked' },
  asleep: { status: 'committed', east: 'tired', west: 'awake' },
  overdue: { status: 'aborted', east: 'asked,undo asked' },
  done: { status: 'committed', all: 'paid' },
  attention: { status: 'aborted', all: 'second,undo second', east: 'fails,undo fails' },
  'half-undone': { status: 'aborted', all: 'second,undo second', east: 'hangs,undo hangs' },
  delivery: { status: 'committed', east: 'sold', west: 'fails', book: 'behind' },
  decided: { status: 'committed', east: 'pair', west: 'pair' },
  'decided-by-book': { status: 'committed', all: 'paid' },
  undecided: { status: 'committed', east: 'pair', west: 'pair' },
};

const deliveryCount = 2;

function ledgerOf(database: string, outboxes: string[]): string[] {
  const lines = Object.entries(endings).flatMap(([id, { all, [database]: own }]) =>
    [all, own].flatMap((notes) => notes?.split(',') ?? []).map((note) => `${id} ${note}`),
  );
  const started = database === 'book' ? [] : outboxes.map((name) => `outbox-${name} pair`);
  return [...lines, ...started].sort();
}

function unpack(version: number, name: string): string {
  const folder = temporaryFolder();
  execFileSync('tar', [
    '-xzf',
    join(packageRoot, `test/formats/${version}/${name}.tar.gz`),
    '-C',
    folder,
  ]);
  return folder;
}

/** As docs/how-to/back-up-and-restore.md says. */
function restoreBackup(folder: string): void {
  for (const old of ['.mongrel', 'east', 'west']) {
    rmSync(join(folder, old), { recursive: true, force: true });
  }
  const manifest = JSON.parse(readFileSync(join(folder, 'backup/manifest.json'), 'utf8'));
  expect(manifest).toMatchObject({ format: 'mongrel-backup', version: 1, absent: [] });
  for (const { path, from } of manifest.copied.filter((part: any) => part.path !== 'state.sql')) {
    cpSync(join(folder, 'backup', path), from.replace('/project', folder), { recursive: true });
  }
}

async function act(mongrel: Mongrel): Promise<void> {
  const statuses = { waiting: 'waiting', paused: 'paused', attention: 'attention' };
  for (const [id, status] of Object.entries(statuses)) {
    expect(await mongrel.status(id)).toMatchObject({ id, status });
  }
  const { deliveries } = await mongrel.status('delivery');
  expect(deliveries.map(({ endedAt }) => endedAt)).toEqual([null, null]);
  await mongrel.signal('waiting', 'approval', true);
  await mongrel.signal('declined', 'approval', false);
  await mongrel.resume('paused');
  await mongrel.retry('attention');
  await mongrel.retry(deliveries.find(({ status }) => status === 'attention')!.id);
}

async function finish(
  folder: string,
  outboxes: string[],
  servers: TestDatabase[] = [],
): Promise<void> {
  const mongrel = await openProject(join(folder, 'mongrel.yaml'));
  try {
    await act(mongrel);
    const count = Object.keys(endings).length + outboxes.length + deliveryCount;
    await until('every run has ended', async () => {
      const runs = [...(await mongrel.list()), ...(await mongrel.status('delivery')).deliveries];
      return runs.length === count && runs.every(({ endedAt }) => endedAt !== null);
    });
    for (const [id, { status }] of Object.entries(endings)) {
      expect(await mongrel.status(id)).toMatchObject({ id, status });
    }
    expect((await mongrel.status('paused')).result).toEqual({ amount: '19.00', ...values });
    const repeated = await mongrel.run('all', { run: 'done', note: 'paid' }, { id: 'done' });
    expect(repeated.status).toBe('committed');
    const ledgers: any = (await mongrel.run('audit')).result;
    for (const database of ['book', 'east', 'west']) {
      expect(ledgers[database].sort()).toEqual(ledgerOf(database, outboxes));
    }
    for (const server of servers) {
      await until('nothing is prepared', async () => !(await server.preparedTransactions()).length);
    }
  } finally {
    await mongrel.close();
  }
}

test('the log begins with a checkpoint, and a native store has prepared transactions', async () => {
  const cwd = writeProject({ 'mongrel.yaml': configurationOf() }, unpack(1, 'files'));
  const { json: log } = await runCliJson(['log', 'east'], { cwd });
  const types = log.records
    .filter(({ lsn }: any) => lsn >= log.analysisLsn)
    .map((it: any) => it.type);
  expect(types[0]).toBe('checkpoint');
  expect(types).toEqual(expect.arrayContaining(['carried', 'undo', 'vote']));
  const host = systemHost(createLog('silent'));
  const url = `native:${join(cwd, 'east')}`;
  const engine = await openEngine({ url, poolSize: 4, lockTimeoutMs: 1000, host });
  const prepared = await engine.listPrepared(log.id);
  await engine.close();
  expect(prepared).toHaveLength(3);
});

test('version 1, from a crash, after every step has gained an optional argument', async () => {
  const folder = unpack(1, 'files');
  const steps = `import before from './before.mjs';
    const change = ([name, step]) => [name, { ...step, args: { ...step.args, more: 'int?' } }];
    export default { steps: Object.fromEntries(Object.entries(before.steps).map(change)) };`;
  renameSync(join(folder, 'steps.mjs'), join(folder, 'before.mjs'));
  writeProject({ 'mongrel.yaml': configurationOf(), 'steps.mjs': steps }, folder);
  await finish(folder, ['book']);
});

testOn('postgres')('version 1, from a crash, with its state moved to PostgreSQL', async () => {
  const configuration = configurationOf();
  const folder = writeProject({ 'mongrel.yaml': configuration }, unpack(1, 'files'));
  const { url } = await createDatabase('postgres');
  await moveState(new Config(join(folder, 'mongrel.yaml')), systemHost(createLog('silent')), url);
  const coordinator = { ...configuration.coordinator, state: url };
  writeProject({ 'mongrel.yaml': { ...configuration, coordinator } }, folder);
  await finish(folder, ['book']);
});

const origins = [1, 2].flatMap(
  (version) =>
    [
      [version, 'a crash'],
      [version, 'a backup'],
    ] as const,
);

describe.each(origins)('version %i, from %s', (version, source) => {
  test('with a SQLite state and native databases', async () => {
    const folder = writeProject({ 'mongrel.yaml': configurationOf() }, unpack(version, 'files'));
    if (source === 'a backup') restoreBackup(folder);
    await finish(folder, ['book']);
    // Or a release that knows only the older format would take this state for its own.
    const url = `sqlite:${join(folder, '.mongrel/state.db')}`;
    expect(await withSession(url, (session) => session.query('PRAGMA user_version'))).toEqual([
      { user_version: formatVersion },
    ]);
  });

  testOn('postgres', 'mysql')('with a PostgreSQL state, PostgreSQL and MariaDB', async () => {
    const folder = unpack(version, 'servers');
    const read = (file: string): string => readFileSync(join(folder, file), 'utf8');
    const kinds = ['postgres', 'mysql', 'postgres'] as const;
    const [east, west, state] = await Promise.all(kinds.map(createDatabase));
    await restoreDatabase(east.url, JSON.parse(read('east.json')));
    await restoreDatabase(west.url, JSON.parse(read('west.json')));
    if (source === 'a crash') await restoreDatabase(state.url, JSON.parse(read('state.json')));
    else await state.query(read('backup/state.sql')).then(() => restoreBackup(folder));
    const branches = async (): Promise<string[]> =>
      [...(await east.preparedTransactions()), ...(await west.preparedTransactions())].filter(
        (name) => !name.includes(':sentinel:'),
      );
    expect(await branches()).toHaveLength(6);
    const urls = { east: east.url, west: west.url, state: state.url };
    writeProject({ 'mongrel.yaml': configurationOf(urls) }, folder);
    await finish(folder, ['book', 'east', 'west'], [east, west]);
    const [{ format }] = await state.query('SELECT format FROM mongrel_state.installation');
    expect(Number(format)).toBe(formatVersion);
  });
});
