/** The Dockerfile and docker-compose.yml, as far as they can be tested with no Docker engine. */
import { spawnSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { connect } from '../../index.js';
import { limits } from '../../values/limits.js';
import { packageRoot, spawnProcess, writeProject } from '../support/cli.js';
import { withSession } from '../support/databases-sessions.js';
import { engineKinds } from '../support/databases.js';
import { isExhaustive } from '../support/random.js';
import { until } from '../support/wait.js';
import { composeConfig, graceMs, hasPrograms, makeSecrets, mountsOf } from './compose.js';
import { readSecrets, resolveCompose, runsMongrel, type Compose } from './compose.js';
import { Image, packedPaths, readStages, readText } from './image.js';
import { LocalDeployment } from './local.js';
import { describeDeployment } from './suite.js';
import { readTarget, type Target } from './target.js';

const hasCompose = hasPrograms('docker-compose.yml', ['docker-compose', 'openssl']);
const canRun =
  hasCompose &&
  engineKinds.includes('mysql') &&
  hasPrograms('the local deployment', ['psql', 'pg_isready', 'mariadb']);

const config = parse(readText('deploy/project/mongrel.yaml'));
const manual = readText('docs/how-to/deploy.md');
let image: Image;
let compose: Compose;

beforeAll(() => {
  image = new Image('bank');
  if (hasCompose) compose = resolveCompose();
});

describe('the Dockerfile', () => {
  const stages = [...readStages().values()];
  const ignored = readText('.dockerignore').match(/^[^#\n].*/gm)!;
  const isIgnored = (path: string): boolean =>
    ignored.some((pattern) => {
      const name = pattern.replace('**/', '').replaceAll('.', '\\.').replaceAll('*', '[^/]*');
      return new RegExp(`${pattern.startsWith('**/') ? '(^|/)' : '^'}${name}(/|$)`).test(path);
    });

  test('all that it copies, builds and packs is in its context, and no secret is', () => {
    const copied = stages
      .flatMap(({ instructions }) => instructions)
      .filter(({ name, text }) => name === 'COPY' && !text.startsWith('--from'))
      .flatMap(({ text }) => text.split(' ').slice(0, -1));
    const { exclude } = JSON.parse(readText('tsconfig.build.json'));
    const compiled: string[] = JSON.parse(readText('tsconfig.json')).include;
    const sources = compiled
      .filter((path) => !exclude.includes(path))
      .map((path) => path.split('/*')[0]);
    const needed = [...copied, ...sources, ...packedPaths(), 'scripts'];
    const isAbsent = (path: string) => isIgnored(path) || !existsSync(join(packageRoot, path));
    expect(needed.filter(isAbsent)).toEqual(['dist']);
    expect(['.env', 'deploy/project/.mongrel/state.db', '.git'].every(isIgnored)).toBe(true);
  });

  test('it builds and runs on one release of Node.js, as no root, with no shell in between', () => {
    const [build, runtime] = stages;
    expect(build.base).toMatch(/^node:\d+-\w+$/);
    expect(runtime.base).toBe(`${build.base}-slim`);
    expect(image.user).toMatch(/^[1-9]\d*:[1-9]\d*$/);
    expect(image.entrypoint).toEqual(['tini', '--', 'mongrel']);
  });

  test('a project in its last stage can import Mongrel, and no development dependency', () => {
    const imports = (name: string): boolean => {
      const cwd = join(image.root, image.workdir);
      return spawnSync(process.execPath, ['-e', `import('${name}')`], { cwd }).status === 0;
    };
    expect(['mongrel', 'fast-check'].map(imports)).toEqual([true, false]);
  });
});

(hasCompose ? describe : describe.skip)('docker-compose.yml', () => {
  const services = () => Object.entries(compose.services);

  test('it has no default secret, and says how to make them', () => {
    const { status, stderr } = composeConfig(join(writeProject({ '.env': '' }), '.env'));
    expect([status, stderr]).toEqual([1, expect.stringContaining('run deploy/make-secrets.sh')]);
    expect(readText('docker-compose.yml').match(/(?<!\$)\$\{?\w+\b(?!:\?)/g)).toBeNull();
    expect(readText('.gitignore').split('\n')).toContain('.env');
  });

  test('the script makes new secrets for their owner alone, and keeps those that exist', () => {
    const file = makeSecrets();
    const first = readSecrets(file);
    const values = [...Object.values(first), ...Object.values(compose.secrets)];
    expect(new Set(values).size).toBe(values.length);
    expect(statSync(file).mode & 0o777).toBe(0o600);

    writeFileSync(
      file,
      readFileSync(file, 'utf8')
        .replace(/^EAST_TOKEN=.*\n/m, '')
        .trimEnd(),
    );
    const second = readSecrets(makeSecrets(file));
    expect(second).toEqual({ ...first, EAST_TOKEN: expect.stringMatching(/^[0-9a-f]{64}$/) });
    expect(second.EAST_TOKEN).not.toBe(first.EAST_TOKEN);
  });

  test('each secret goes only to those that use it', () => {
    const holders = Object.entries(compose.secrets)
      .filter(([name]) => !name.endsWith('_CERT'))
      .map(([name, secret]) => {
        const having = services().filter(([, { environment = {} }]) =>
          Object.values(environment).includes(secret),
        );
        return [name, having.map(([service]) => service).sort()];
      });
    const coordinators = ['coordinator-1', 'coordinator-2'];
    expect(Object.fromEntries(holders)).toEqual({
      POSTGRES_PASSWORD: ['postgres'],
      MARIADB_ROOT_PASSWORD: ['mariadb'],
      STATE_PASSWORD: ['admin', ...coordinators, 'postgres'],
      EAST_PASSWORD: ['admin', 'agent-east', 'postgres'],
      WEST_PASSWORD: ['admin', 'agent-west', 'mariadb'],
      CLIENT_TOKEN: ['admin', ...coordinators],
      READER_TOKEN: coordinators,
      EAST_TOKEN: ['admin', 'agent-east', ...coordinators],
      WEST_TOKEN: ['admin', 'agent-west', ...coordinators],
      NORTH_TOKEN: ['admin', 'agent-north', ...coordinators],
      COORDINATOR_KEY: coordinators,
      EAST_KEY: ['agent-east'],
      WEST_KEY: ['agent-west'],
      NORTH_KEY: ['agent-north'],
    });
  });

  // On loopback every name and every network is the same, so running it cannot show these.
  test('each caller shares a network with the host that it dials, whose certificate names it', () => {
    const expectPath = (caller: string, address: string, certificate?: string): void => {
      const host = new URL(address.includes('//') ? address : `grpc://${address}`).hostname;
      const networksOf = (name: string) => Object.keys(compose.services[name].networks ?? {});
      const isShared = networksOf(caller).some((network) => networksOf(host).includes(network));
      expect([caller, host, isShared]).toEqual([caller, host, true]);
      if (certificate === undefined) return;
      const pem = compose.secrets[certificate.slice(2, -1)];
      expect(new X509Certificate(pem).checkHost(host)).toBe(host);
    };
    const { state, addresses, tls } = config.coordinator;
    const callers = ['admin', 'coordinator-1', 'coordinator-2'];
    for (const caller of callers) expectPath(caller, state);
    for (const address of addresses) expectPath('admin', address, tls.cert);
    for (const [name, { url, agent }] of Object.entries<any>(config.databases)) {
      for (const caller of callers) expectPath(caller, agent.address, agent.tls.cert);
      expect(agent.listen).toBe(agent.address.replace(`agent-${name}`, '0.0.0.0'));
      if (url.startsWith('sqlite:')) continue;
      for (const caller of ['admin', `agent-${name}`]) expectPath(caller, url);
    }
  });

  test('ports are published on loopback only, and images name no registry', () => {
    const ports = services().flatMap(([, service]) => service.ports ?? []);
    expect(ports.map((port) => port.split(':')[0])).toEqual(Array(4).fill('127.0.0.1'));
    for (const [, service] of services()) {
      expect(service.image).toMatch(/^(\w+:[\d.]+|mongrel-bank)$/);
    }
  });

  test('one service builds the image, in no profile, and all that run it wait for that', () => {
    const builders = services().filter(([, { build }]) => build !== undefined);
    expect(builders).toMatchObject([
      ['image', { image: 'mongrel-bank', build: { target: 'bank' } }],
    ]);
    expect(compose.services.image.profiles).toBeUndefined();
    const waits = (name: string): boolean =>
      name === 'image' || Object.keys(compose.services[name].depends_on ?? {}).some(waits);
    expect(services().filter(([name, each]) => runsMongrel(each) && !waits(name))).toEqual([]);
  });

  test('servers have health checks and time to drain, and volumes that they may write to', () => {
    const servers = services().filter(([, { restart }]) => restart !== undefined);
    expect(servers).toHaveLength(7);
    const drainMs = Math.max(config.coordinator.drainMs, limits.defaultDrainMs);
    for (const [, service] of servers) {
      expect(service.healthcheck?.test.length).toBeGreaterThan(1);
      expect(graceMs(service)).toBeGreaterThan(drainMs + limits.stopMs);
    }
    for (const [, service] of services().filter(([, each]) => runsMongrel(each))) {
      for (const { target } of mountsOf(service)) expect(image.writable).toContain(target);
    }
    const dataOf = (name: string) =>
      mountsOf(compose.services[name]).find((m) => m.source === name);
    expect(dataOf('postgres')?.target).toBe('/var/lib/postgresql/data');
    expect(dataOf('mariadb')?.target).toBe('/var/lib/mysql');
  });
});

(canRun ? describe : describe.skip)('its services, as local processes', () => {
  let local: LocalDeployment;
  let target: Target;

  /** The variables that the manual sets for `npm run test:integration`. */
  function manualVariables(): Record<string, string> {
    const pairs = [...manual.matchAll(/^export (MONGREL_\w+)=(\S+)$/gm)].map(([, name, value]) => [
      name,
      value
        .replace(/127\.0\.0\.1:(\d+)/g, (_whole, port) => local.published(port))
        .replace(/"\$(\w+)"/, (_whole, secret) => compose.secrets[secret]),
    ]);
    return Object.fromEntries(pairs);
  }

  beforeAll(async () => {
    local = new LocalDeployment(compose, image);
    await local.start();
    target = readTarget(manualVariables());
    expect(target.consoles).toHaveLength(2);
  }, 300_000);

  afterAll(() => local.stop());

  describeDeployment(() => target, { hasReaderToken: true, hasConsoles: true, hasTls: true });

  // The same suite once more, so only when every case is asked for.
  (isExhaustive ? test : test.skip)('npm run test:integration passes, and skips none', async () => {
    const options = { cwd: packageRoot, env: manualVariables() };
    const exit = await spawnProcess('npm', ['run', 'test:integration'], options).exit;
    expect(exit).toMatchObject({ code: 0, stderr: expect.stringMatching(/Tests: +\d+ passed/) });
  });

  test("the manual's commands work, and doctor finds nothing to mend", async () => {
    const lines = [...manual.matchAll(/^docker compose run --rm admin (.*)$/gm)];
    const outputs: string[] = [];
    for (const [, line] of lines) {
      const exit = await local.run('admin', line.split(' '));
      expect({ line, ...exit }).toMatchObject({ code: 0 });
      outputs.push(exit.stdout);
    }
    expect(outputs).toContainEqual(expect.stringContaining('\n0 errors, 0 warnings'));
    expect(outputs).toContainEqual(expect.stringContaining('"300.00"'));
    expect(existsSync(join(image.root, 'volumes/backups/monday/manifest.json'))).toBe(true);
  });

  test('each database role is kept to its own part', async () => {
    const { EAST_PASSWORD, WEST_PASSWORD, STATE_PASSWORD } = compose.secrets;
    const postgres = local.addressOf('postgres', 5432);
    const east = `postgres://east_agent:${EAST_PASSWORD}@${postgres}`;
    const west = `mysql://west_agent:${WEST_PASSWORD}@${local.addressOf('mariadb', 3306)}`;
    const denied = [
      [`${east}/mongrel`, 'SELECT 1'],
      [`${east}/east`, 'DROP TABLE accounts'],
      [`postgres://coordinator:${STATE_PASSWORD}@${postgres}/east`, 'SELECT 1'],
      [`${west}/west`, 'DROP TABLE accounts'],
      [`${west}/west`, 'CREATE TABLE other (id INT)'],
    ];
    for (const [url, sql] of denied) {
      const attempt = withSession(url, (session) => session.query(sql));
      await expect(attempt).rejects.toThrow(/denied|must be owner/);
    }
  });

  test('no secret has been logged', () => {
    const logs = local.logs();
    expect(logs).toContain('agent is listening');
    const secrets = Object.entries(compose.secrets).filter(([name]) => !name.endsWith('_CERT'));
    const isLogged = ([, text]: string[]): boolean => logs.includes(text.match(/\S{40}/)![0]);
    expect(secrets.filter(isLogged).map(([name]) => name)).toEqual([]);
  });

  test('SIGTERM stops each cleanly, and the volumes alone are enough to undo a run', async () => {
    const client = await connect(target.coordinators, {
      token: target.token,
      tls: { ca: target.ca },
    });
    const args = { account: 77 };
    try {
      await client.run('integration_open', args);
      const { id } = await client.submit('integration_on_approval', args);
      await until('it waits', async () => (await client.status(id)).reason?.includes('approval'));

      const removed = ['coordinator-1', 'agent-east', 'agent-west', 'agent-north'];
      const exits = await Promise.all(removed.map((name) => local.remove(name)));
      expect(exits.map(({ code }) => code)).toEqual([0, 0, 0, 0]);
      const health = await Promise.all(removed.slice(0, 2).map((name) => local.isHealthy(name)));
      expect(health).toEqual([false, false]);
      await local.up();

      await until('the agents are back', () => client.steps().catch(() => undefined));
      expect(await client.abort(id)).toMatchObject({ status: 'aborted' });
      const audit = await client.run('integration_audit', args);
      expect(audit.result).toEqual(['100.00', '100.00', '100.00']);
    } finally {
      await client.close();
    }
  });
});
