import { linkSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Config } from '../../runtime/config/config.js';
import { writeProject } from '../support/cli.js';

const east = 'databases:\n  east:\n    url: sqlite:east.db\n    steps: ./steps.mjs\n';
const withUrl = (url: string): string => east.replace('sqlite:east.db', () => url);
const second = (name: string, url: string): string =>
  `${east}  ${name}:\n    url: ${url}\n    steps: ./steps.mjs\n`;
const twoNative = (first: string, other: string): string =>
  second('west', `native:${other}`).replace('sqlite:east.db', `native:${first}`);

function project(yaml: string | Uint8Array): string {
  return writeProject({ 'mongrel.yaml': yaml, 'steps.mjs': '' });
}

async function readAll(folder: string): Promise<any> {
  const config = new Config(join(folder, 'mongrel.yaml'));
  const databases = [];
  for (const name of config.databaseNames) {
    databases.push({ agent: config.agentAddress(name), ...config.database(name) });
  }
  config.coordinatorAddresses();
  return { ...config.coordinator(), listen: config.coordinatorListen(), databases };
}

async function errorOf(yaml: string | Uint8Array, folder = project(yaml)): Promise<string> {
  const error = await readAll(folder).catch((thrown: unknown) => thrown);
  expect(error.code).toBe('bad-input');
  return `${error.message.replace(`${folder}/`, '')} | ${error.hint}`;
}

afterEach(() => delete process.env.TEST_SETTING);

test('paths are relative to the file, and the rest has defaults', async () => {
  const folder = project(`coordinator:\n${east}    pool: 4\n    lockTimeoutMs: 250\n`);
  expect(await readAll(folder)).toEqual({
    listen: undefined,
    state: `sqlite:${join(folder, '.mongrel/state.db')}`,
    databases: [
      {
        name: 'east',
        url: `sqlite:${join(folder, 'east.db')}`,
        steps: { file: join(folder, 'steps.mjs') },
        directory: join(folder, '.mongrel/agents/east'),
        poolSize: 4,
        lockTimeoutMs: 250,
      },
    ],
  });
});

test.each(['sqlite:east.db', 'native:east'])('%s has no time zone but UTC', (url) => {
  const database = (zone: string) =>
    new Config(join(project(`${withUrl(url)}    timezone: ${zone}\n`), 'mongrel.yaml')).database(
      'east',
    );
  expect(database('server').timezone).toBe('server');
  expect(() => database('Europe/Berlin')).toThrow(/timezone.*keeps its times in UTC/);
});

test('an agent can be given its poll interval and an outbox', async () => {
  const { databases } = await readAll(project(`${east}    pollMs: 10\n    outbox: true\n`));
  expect(databases[0]).toMatchObject({ pollMs: 10, outbox: true });
});

test.each([
  ['10s', 10_000],
  ['30m', 1_800_000],
  ['12h', 43_200_000],
  ['7d', 604_800_000],
  ['forever', Infinity],
])('a retention of %s is read, with the other bounds', async (retention, retentionMs) => {
  const keys = `{ retention: ${retention}, leaseMs: 500, maxRuns: 5, drainMs: 0 }`;
  const settings = await readAll(project(`coordinator: ${keys}\n${east}`));
  expect(settings).toMatchObject({ retentionMs, leaseMs: 500, maxRuns: 5, drainMs: 0 });
});

test('the password of a state in PostgreSQL is needed only to open it', () => {
  const state = 'postgres://app:${TEST_SETTING}@db/state?sslmode=require&sslrootcert=steps.mjs';
  const folder = project(`coordinator:\n  state: ${state}\n${east}`);
  const config = new Config(join(folder, 'mongrel.yaml'));
  expect([config.stateFile(), config.database('east').name]).toEqual([undefined, 'east']);
  expect(() => config.coordinator()).toThrow('TEST_SETTING is not set');
  process.env.TEST_SETTING = 'word';
  const url = new URL(config.coordinator().state);
  expect([url.password, ...url.searchParams.values()]).toEqual([
    'word',
    'require',
    join(folder, 'steps.mjs'),
  ]);
});

test('a variable is never read as YAML, nor substituted again', async () => {
  process.env.TEST_SETTING = "a: b #'${HOME}$&";
  const folder = project(withUrl('sqlite:${TEST_SETTING}$${x}.db # ${UNSET}'));
  const { databases } = await readAll(folder);
  expect(databases[0].url).toBe(`sqlite:${folder}/a: b #'\${HOME}$&\${x}.db`);
});

test('anchors and merges work, and names are normalized', async () => {
  const yaml = `${east.replace('east:', 'east: &base')}  cafe\u0301:\n    <<: *base\n    url: sqlite:c.db`;
  const { databases } = await readAll(project(yaml));
  expect(databases[1]).toMatchObject({ name: 'caf\u00e9', steps: databases[0].steps });
});

test.each([
  ['a byte-order mark and CRLF', Buffer.from(`\uFEFF${east.replaceAll('\n', '\r\n')}`)],
  ['UTF-16LE', Buffer.from(`\uFEFF${east}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\uFEFF${east}`, 'utf16le').swap16()],
])('reads a file with %s', async (_form, bytes) => {
  const folder = project(bytes);
  expect((await readAll(folder)).databases[0].url).toBe(`sqlite:${folder}/east.db`);
});

test.each<[string | Uint8Array, RegExp]>([
  ['', /^mongrel.yaml:1:1: the configuration has no "databases"/],
  ['databases:\n', /^mongrel.yaml:1:1: there are no databases/],
  ['- east\n', /^mongrel.yaml:1:1: expected "key: value" lines/],
  [
    east.replace('databases', 'database'),
    /:1:1: unknown key "database" \| did you mean "databases"/,
  ],
  [east.replace('steps:', 'step:'), /:4:5: unknown key "step" in databases.east \| .* "steps"/],
  [`coordinator:\n  Listen: x\n${east}`, /:2:3: unknown key "Listen" in coordinator \| .*"listen"/],
  [east.replace(/ +steps.*/, ''), /:2:3: databases.east has no "steps"/],
  [east.replace('    url', '\turl'), /:3:1: this line is indented with a tab/],
  [east.replace('    url', '\u00a0\u00a0url'), /:3:1: .* no-break/],
  [east.replace('url: ', 'url:\u00a0'), /:3:9: .* no-break/],
  ['```yaml\n' + east + '```\n', /:1:1: this is a Markdown code fence/],
  [`${east}    url: sqlite:b.db\n`, /:5:5: the key "url" is given twice/],
  [Buffer.from(`# caf\u00e9\n${east}`, 'latin1'), /:1:6: this is not valid UTF-8/],
  [withUrl('${TEST_SETTING}'), /:3:10: databases.east.url: .* TEST_SETTING is not set/],
  [withUrl('${A:-b}'), /:3:10: databases.east.url: "\${" must be followed by a name/],
  [withUrl(''), /:3:\d+: databases.east.url: the value is empty/],
  [withUrl('[a]'), /:3:10: databases.east.url: expected one value/],
  [withUrl('oracle://db'), /:3:10: databases.east.url: /],
  [withUrl("'native:'"), /:3:10: .* names no directory/],
  [withUrl('native:east?sheduler=to'), /:3:10: .* did you mean "scheduler"/],
  [withUrl('native:east?scheduler=2lp'), /:3:10: .* unknown value "2lp"/],
  [withUrl("'native: east'"), /:3:10: .* begins or ends with a space/],
  [withUrl('native:my\u00a0bank'), /:3:10: .* no-break/],
  [withUrl('native:~/east'), /:3:10: .* only a shell expands/],
  [withUrl('native:east;scheduler=to'), /:3:10: .* has a parameter in it/],
  [withUrl('native:.'), /the folder of east holds the agents' logs/],
  [withUrl('native:.mongrel/agents/east'), /east lies inside that of the agents' logs/],
  [twoNative('a?scheduler=to', './x/../a/'), /:3:10: .* east and west have the same folder/],
  [twoNative('a', 'a/b'), /:3:10: .* the folder of east holds west/],
  [withUrl("'sqlite::memory:'"), /:3:10: .* must name a file/],
  [withUrl('sqlite:.mongrel/state.db'), /east and the coordinator's state are the same SQLite/],
  [second('west', 'sqlite:./x/../east.db'), /:3:10: .* east and west are the same SQLite file/],
  [second('East', 'sqlite:b.db'), /:5:3: the names "east" and "East" differ only by case/],
  [second('my-db', 'sqlite:b.db'), /:5:3: "my-db" cannot be the name of a database/],
  [second('__proto__', 'sqlite:b.db'), /:5:3: "__proto__" cannot be the name/],
  [east.replace('./steps', './other'), /:4:12: databases.east.steps: .*other.mjs: no such file/],
  [east.replace('./steps.mjs', 'mongrel/steps/bnak'), /did you mean "mongrel\/steps\/bank"/],
  [`${east}    pool: 0\n`, /:5:11: databases.east.pool: expected a whole number/],
  [`${east}    lockTimeoutMs: 2s\n`, /:5:20: .*lockTimeoutMs: expected a whole number/],
  [`${east}    pollMs: 9\n`, /:5:13: .*pollMs: expected a whole number from 10 to 3600000/],
  [`${east}    pollMs: 3600001\n`, /:5:13: .*pollMs: expected a whole number from 10 to/],
  [`${east}    outbox: yes\n`, /:5:13: .*outbox: unknown truth value/],
  [`${withUrl('Native:east')}    outbox: true\n`, /:5:13: .* cannot have an outbox/],
  [`${east}    agent: 7401\n`, /:5:12: databases.east.agent: this is not an address/],
  [`${east}    agent: 127.example.test:1\n`, /:5:12: .* is not a loopback address/],
  [`coordinator:\n  listen: 0.0.0.0:1\n${east}`, /:2:11: .* needs TLS and credentials/],
  [`coordinator:\n  deadlocks: wait_die\n${east}`, /:2:14: .* did you mean "wait-die"/],
  [`${east}    ticket: maybe\n`, /:5:13: .* unknown truth value/],
  [`${east}    start: late\n`, /:5:12: .* "start" is only for native/],
  [`coordinator:\n  mode: normal_commit\n${east}`, /unknown mode .* did you mean "normal-commit"/],
  [`coordinator:\n  state: mysql://db/s\n${east}`, /:2:10: .* neither a sqlite: nor a postgres:/],
  [`coordinator:\n  leaseMs: 499\n${east}`, /:2:12: .* from 500 to 60000/],
  [`coordinator:\n  maxRuns: 0\n${east}`, /:2:12: .* from 1 to/],
  [`coordinator:\n  drainMs: 10s\n${east}`, /:2:12: .* whole number from 0 to/],
  [`coordinator:\n  retention: 0s\n${east}`, /:2:14: .* at least 1s/],
  [`coordinator:\n  retention: 7\n${east}`, /:2:14: .* such as 7d/],
  [`coordinator:\n  addresses: [a:1, b]\n${east}`, /:2:14: .* this is not an address/],
  [`coordinator:\n  addresses: []\n${east}`, /:2:14: .* the value is empty/],
  [`coordinator:\n  addresses: { a: 1 }\n${east}`, /:2:14: .* a list of values/],
  [`${east}    agent: { adress: a }\n`, /unknown key "adress" in databases.east.agent .*"address"/],
  [`coordinator:\n  tls: { cret: a }\n${east}`, /unknown key "cret" in coordinator.tls .*"cert"/],
  [`coordinator:\n  tls: true\n${east}`, /:2:8: coordinator.tls: .* its keys are cert, key/],
  [withUrl('postgres://db/e?sslmod=require'), /:3:10: .* did you mean "sslmode"/],
  [withUrl('postgres://db/e?sslmode=verify_full'), /:3:10: .* did you mean "verify-full"/],
  [withUrl('mysql://db/e?sslmode=verify-ca'), /:3:10: .* without sslrootcert/],
  [withUrl('mysql://db/e?sslcert=steps.mjs'), /:3:10: .* only one of sslcert and sslkey/],
  [withUrl('mysql://db/e?sslrootcert=ca.pem'), /:3:10: .*ca.pem: no such file/],
])('refuses %j', async (yaml, expected) => {
  expect(await errorOf(yaml)).toMatch(expected);
});

test.each([symlinkSync, linkSync])('sees through a link to the same SQLite file', async (link) => {
  const folder = writeProject({ 'east.db': '' }, project(second('west', 'sqlite:link.db')));
  link(join(folder, 'east.db'), join(folder, 'link.db'));
  expect(await errorOf('', folder)).toMatch(/east and west are the same SQLite file/);
});

test('sees through a link to the same native folder', async () => {
  const folder = writeProject({ 'a/file': '' }, project(twoNative('a', 'link')));
  symlinkSync(join(folder, 'a'), join(folder, 'link'));
  expect(await errorOf('', folder)).toMatch(/east and west have the same folder/);
});

test.each([
  ['native:east', 'east'],
  ['Native:./data/east/?scheduler=to&cacheMb=8', 'data/east?scheduler=to&cacheMb=8'],
  ['native:why?/', 'why??'],
])('the folder of %s is relative to the file', async (url, expected) => {
  const folder = project(withUrl(url));
  expect((await readAll(folder)).databases[0].url).toBe(`native:${folder}/${expected}`);
});

const secretUrl = 'postgres://app:hunter2@127.0.0.1/east';

test.each([
  withUrl(secretUrl.replace('postgres', 'postgre')),
  withUrl(secretUrl.replace('/east', ':port/east')),
  withUrl(secretUrl.replace('postgres', 'sqlite')),
  withUrl(`"${secretUrl}`),
  withUrl(`'${secretUrl}' hunter2`),
  withUrl(`!${secretUrl}`),
  withUrl(`*hunter2`),
  withUrl('postgres://app:${hunter2@127.0.0.1/east'),
  east.replace('url: sqlite:east.db', `url:${secretUrl}`),
  `databases:\n  east: { url ${secretUrl}, steps: ./steps.mjs }`,
  `databases:\n  ${secretUrl}: east`,
  `databases:\n  east: ${secretUrl}`,
  east.replace('./steps.mjs', secretUrl),
  `${east}    agent: ${secretUrl}`,
  `${east}    pool: ${secretUrl}`,
  `coordinator:\n  state: ${secretUrl}?sslmode=on\n${east}`,
  `coordinator:\n  addresses: ${secretUrl}\n${east}`,
  `coordinator:\n  mode: ${secretUrl}\n${east}`,
])('keeps the password out of its complaint about %j', async (yaml) => {
  const message = await errorOf(yaml);
  expect(message).toMatch(/^mongrel.yaml:\d+:\d+: /);
  expect(message).not.toContain('hunter2');
});
