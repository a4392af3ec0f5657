import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { whileFrozen } from '../../../admin/backup/freeze.js';
import { systemClock } from '../../../host/clock.js';
import { MongrelError } from '../../../values/errors.js';
import { runCliJson, spawnCli, startServer, writeProject } from '../../support/cli.js';
import { testHost } from '../../support/host.js';
import { until } from '../../support/wait.js';
import { bankProject, readText, release, transfer, untilHeld } from '../../cli/bank-project.js';
import type { Overrides } from '../../cli/bank-project.js';
import { runInProcess } from '../../cli/in-process.js';

async function usedProject(overrides?: Overrides): Promise<string> {
  const cwd = bankProject(overrides);
  expect((await runInProcess(['run', ...transfer('1'), '--id', 'first'], { cwd })).code).toBe(0);
  return cwd;
}

test('with nothing running, it copies what Mongrel owns and names the rest', async () => {
  const cwd = await usedProject();
  const yaml = readText(cwd, 'mongrel.yaml');
  const far = '  far:\n    url: native:far\n    steps: x\n';
  const server =
    '  server:\n    url: postgres://app:${NOT_SET_ANYWHERE}@127.0.0.1/a\n    steps: x\n';
  writeProject({ 'mongrel.yaml': `${yaml}${far}${server}` }, cwd);

  const { code, json, stderr } = await runCliJson(['backup'], { cwd });
  expect(code).toBe(0);
  const { directory, ...manifest } = json;
  expect(directory).toMatch(/mongrel-backup-\d{8}T\d{6}Z$/);
  expect(readdirSync(directory).sort()).toEqual(['agents', 'manifest.json', 'state.db']);
  expect(JSON.parse(readText(directory, 'manifest.json'))).toEqual(manifest);
  expect(manifest).toMatchObject({
    version: 1,
    copied: [{ path: 'agents/east' }, { path: 'agents/west' }, { path: 'state.db' }],
    absent: [{ path: 'agents/far' }, { path: 'native/far' }, { path: 'agents/server' }],
    sqlDatabases: ['east', 'west', 'server'],
  });
  expect(stderr).toContain('the native database far is not in the backup');

  expect(statSync(join(directory, 'state.db')).mode & 0o077).toBe(0);
  const state = new Database(join(directory, 'state.db'));
  expect(state.pragma('journal_mode', { simple: true })).toBe('wal');
  expect(state.prepare('SELECT id FROM runs').pluck().all()).toEqual(['first']);
  state.close();
});

test('it goes over nothing, and never inside what it copies', async () => {
  const cwd = await usedProject({ files: { 'full/mine': 'mine' } });
  symlinkSync(join(cwd, '.mongrel/agents/east'), join(cwd, 'link'));
  const refusals = {
    full: 'it is not empty',
    'bank.tasl': 'it is a file',
    'bank.tasl/copy': 'cannot back up into',
    '.mongrel/copy': 'it is inside .mongrel',
    'link/a/copy': 'it is inside .mongrel',
    '': 'is empty',
  };
  for (const [folder, cause] of Object.entries(refusals)) {
    const exit = await runInProcess(['backup', folder], { cwd });
    expect(exit).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
  }
  expect(readdirSync(join(cwd, 'full'))).toEqual(['mine']);

  const unused = bankProject();
  expect((await runInProcess(['backup', 'copy'], { cwd: unused })).stderr).toContain(
    'nothing to back up',
  );
  expect(existsSync(join(unused, 'copy'))).toBe(false);
});

test.each([
  ['agents/west/0000000000001000.wal', 4096 + 30, 'the log of west'],
  ['state.db', 4096 * 4, 'state'],
])('damage in %s fails it, and nothing is kept', async (name, offset, cause) => {
  const cwd = await usedProject();
  const bytes = readFileSync(join(cwd, '.mongrel', name));
  bytes[offset] ^= 0xff;
  writeFileSync(join(cwd, '.mongrel', name), bytes);
  mkdirSync(join(cwd, 'copy'));
  const { code, json } = await runCliJson(['backup', 'copy'], { cwd });
  expect(code).toBe(3);
  expect(json.error).toMatchObject({ code: 'damaged', message: expect.stringContaining(cause) });
  expect(readdirSync(join(cwd, 'copy'))).toEqual([]);
});

test('one that is killed does not look complete, and one that is interrupted tidies up', async () => {
  const cwd = bankProject();
  const up = await startServer(['up'], { cwd });
  const slow = ['bank.tasl', 'slow', '--id', 'slow'];
  await runInProcess(['submit', ...slow], { cwd });
  await untilHeld(cwd);
  const waiting = async (folder: string) => {
    const backup = spawnCli(['backup', folder], { cwd });
    await until('it has begun', () => existsSync(join(cwd, folder, 'INCOMPLETE')));
    return backup;
  };
  expect((await (await waiting('stopped')).kill('SIGINT')).stderr).toContain('interrupted');
  expect(existsSync(join(cwd, 'stopped'))).toBe(false);
  release(cwd);
  expect((await runInProcess(['run', ...slow], { cwd })).code).toBe(0);
  expect((await runInProcess(['run', ...transfer('1')], { cwd })).code).toBe(0);

  for (const name of ['held', 'released']) rmSync(join(cwd, name));
  await runInProcess(['submit', 'bank.tasl', 'slow'], { cwd });
  await untilHeld(cwd);
  await (await waiting('killed')).kill('SIGKILL');
  expect(readdirSync(join(cwd, 'killed'))).toEqual(['INCOMPLETE']);
  await up.kill('SIGKILL');
});

test('an agent with no coordinator is named', async () => {
  const cwd = await usedProject({ west: { agent: '127.0.0.1:0' } });
  const agent = await startServer(['agent', 'west'], { cwd });
  expect(await runInProcess(['backup', 'copy'], { cwd })).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('an agent is using the log of west'),
  });
  await agent.kill();
});

test('the lease is renewed during a long copy, and one that lapsed fails it', async () => {
  const after = (_delayMs: number, callback: () => void) => systemClock.after(1, callback);
  const ids: string[] = [];
  const calls = {
    freeze: async ({ id }: { id: string }) => ({ count: ids.push(id) }),
    thaw: () => Promise.reject(new MongrelError('conflict', 'the lease has lapsed')),
  };
  const host = testHost({ clock: { ...systemClock, after } });
  const copying = whileFrozen({ calls, host, signal: new AbortController().signal }, () =>
    until('it has been renewed twice', () => ids.length > 2),
  );
  await expect(copying).rejects.toThrow(/may not agree.*lapsed/);
  expect(new Set(ids).size).toBe(1);
});
