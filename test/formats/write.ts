/**
 * `npm run formats -- VERSION` writes test/formats/VERSION/: projects that crashed with runs in
 * flight, each with a backup of that moment. docs/internals/storage-formats.md says when to run it.
 */
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, readdirSync } from 'node:fs';
import { realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { createOnServer } from '../support/databases-create.js';
import { withSession } from '../support/databases-sessions.js';
import { startMariadb, startPostgres } from '../support/servers.js';
import { dumpDatabase } from './dump.js';
import { configurationOf, type ServerUrls } from './layout.js';

const here = fileURLToPath(new URL('.', import.meta.url));

function refuse(cause: string): never {
  console.error(cause);
  process.exit(2);
}

const version = process.argv[2] ?? '';
if (!/^[1-9]\d*$/.test(version)) refuse('name a version, as in: npm run formats -- 2');
if (version in JSON.parse(readFileSync(join(here, 'released.json'), 'utf8'))) {
  refuse(`version ${version} is released, and users hold such files: write the next version`);
}

async function crash(folder: string, servers?: ServerUrls): Promise<void> {
  cpSync(join(here, 'project'), folder, { recursive: true });
  writeFileSync(join(folder, 'mongrel.yaml'), stringify(configurationOf(servers)));
  const urls = {
    book: `sqlite:${join(folder, 'book.db')}`,
    east: servers?.east,
    west: servers?.west,
  };
  const sqlUrls = Object.entries(urls).filter(([, url]) => url !== undefined) as string[][];
  for (const [, url] of sqlUrls) await query(url, 'CREATE TABLE ledger (line TEXT)');
  const options = { cwd: folder, stdio: 'inherit', timeout: 120_000 } as const;
  const { signal } = spawnSync(process.execPath, [join(here, 'scene.mjs')], options);
  assert.equal(signal, 'SIGKILL', 'the scene must come to its end');
  for (const [name, url] of sqlUrls) {
    const row = `'pair', '{"run": "outbox-${name}"}'`;
    await query(url, `INSERT INTO mongrel_outbox (interaction, args) VALUES (${row})`);
  }
}

function query(url: string, sql: string): Promise<unknown> {
  return withSession(url, (session) => session.query(sql));
}

/** Of a copy, so that the backup's reading cannot tidy what the crash left. */
function backUp(folder: string, servers?: ServerUrls): void {
  const copy = `${folder}-copy`;
  cpSync(folder, copy, { recursive: true });
  const command = [join(here, '../../dist/cli/main.js'), 'backup', join(folder, 'backup')];
  execFileSync(process.execPath, command, { cwd: copy });
  const file = join(folder, 'backup/manifest.json');
  const manifest = JSON.parse(readFileSync(file, 'utf8').replaceAll(copy, '/project'));
  if (servers !== undefined) manifest.copied.at(-1).from = 'postgres://state.example/state';
  writeFileSync(file, JSON.stringify({ ...manifest, machine: 'example' }, null, 2));
}

function archive(folder: string, file: string): string {
  rmSync(join(folder, 'mongrel.yaml'));
  for (const name of readdirSync(folder, { recursive: true }) as string[]) {
    if (!statSync(join(folder, name)).isFile()) continue;
    const bytes = readFileSync(join(folder, name));
    for (const local of [work, here, `"${hostname()}"`]) {
      assert.ok(!bytes.includes(local), `${name} holds ${local}`);
    }
  }
  execFileSync('tar', [
    '--owner=0',
    '--group=0',
    '--numeric-owner',
    '-czf',
    file,
    '-C',
    folder,
    '.',
  ]);
  return createHash('sha256').update(readFileSync(file)).digest('hex');
}

async function writeProject(name: string, servers?: ServerUrls): Promise<[string, string]> {
  const folder = join(work, name);
  await crash(folder, servers);
  backUp(folder, servers);
  for (const [part, url] of Object.entries(servers ?? {})) {
    writeFileSync(join(folder, `${part}.json`), JSON.stringify(await dumpDatabase(url), null, 2));
  }
  mkdirSync(join(here, version), { recursive: true });
  return [name, archive(folder, join(here, version, `${name}.tar.gz`))];
}

const work = realpathSync(mkdtempSync(join(tmpdir(), 'mongrel-formats-')));
const [postgres, mariadb] = await Promise.all([startPostgres(), startMariadb()]);
try {
  const servers = {
    east: (await createOnServer(postgres.url)).url,
    west: (await createOnServer(mariadb.url)).url,
    state: (await createOnServer(postgres.url)).url,
  };
  const sums = [await writeProject('files'), await writeProject('servers', servers)];
  console.log('When it is released, add this to test/formats/released.json:');
  console.log(JSON.stringify({ [version]: Object.fromEntries(sums) }));
} finally {
  await Promise.all([postgres.stop(), mariadb.stop()]);
  rmSync(work, { recursive: true });
}
