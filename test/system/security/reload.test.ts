/** Tokens and certificates are replaced while the processes run. */
import { mkdirSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import { parse } from 'yaml';
import { connect } from '../../../client/connect.js';
import { credentialsFrom } from '../../../client/options.js';
import { trustIntermediates } from '../../../host/authorities.js';
import { Authenticator } from '../../../proto/authenticator.js';
import { dialAgent, dialCoordinator } from '../../../proto/dial.js';
import { serveCoordinator } from '../../../proto/serve.js';
import { balances, bankProject, readText } from '../../cli/bank-project.js';
import { freeAddresses, killAll, startServer, writeProject } from '../../support/cli.js';
import type { Files, Server } from '../../support/cli.js';
import { until } from '../../support/wait.js';
import { makeCertificates, type Holder } from './certificates.js';

const { pem, identity } = makeCertificates();
const [first, second] = ['once', 'next'].map((word) => `hunter2${word.repeat(4)}`);
const payment = { from: 1, to: 1, amount: '1.00' };

afterEach(() => killAll());

/** As Kubernetes does it: each file is a link through `..data`, and that one link is swapped. */
function mountSecret(cwd: string, version: number, token: string, own: Holder, authority: Holder) {
  const { cert, key } = identity(own);
  const files: Files = { token, cert, key, ca: pem(authority) };
  const folder = join(cwd, 'secret');
  mkdirSync(folder, { recursive: true });
  writeProject(files, join(folder, `..${version}`));
  symlinkSync(`..${version}`, join(folder, '..new'));
  renameSync(join(folder, '..new'), join(folder, '..data'));
  if (version > 1) return;
  for (const name of Object.keys(files)) symlinkSync(`..data/${name}`, join(folder, name));
}

const [cert, key, ca] = ['secret/cert', 'secret/key', 'secret/ca'];
const mounted = { tokenFile: 'secret/token', tls: { cert, key, ca } };
const mutual = {
  ...mounted,
  tls: { cert, key, ca, clientCa: ca, clientCert: cert, clientKey: key },
};

function statusAt(url: string, token: string, authority: Holder): Promise<number | string> {
  const method = url.endsWith('/metrics') ? 'GET' : 'POST';
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' };
  const ca = trustIntermediates(pem(authority));
  const options = { method, headers, ca, agent: false, ...identity('our-host') };
  return new Promise((resolve) => {
    request(url, options, (reply) => resolve(reply.resume().statusCode!))
      .on('error', () => resolve('refused'))
      .end();
  });
}

const logged = (server: Server, words: string) =>
  server.logs().filter(({ msg }) => msg.startsWith(words));

test.each(['up', 'coordinator'])(
  'under `%s`, every listener and caller moves on',
  async (command) => {
    const [address] = await freeAddresses(1);
    const any = '127.0.0.1:0';
    const cwd = bankProject({
      coordinator: { ...mounted, console: any, metrics: any },
      east: { agent: { ...mutual, address, metrics: any } },
    });
    const config = parse(readText(cwd, 'mongrel.yaml'));
    if (command !== 'up') delete config.databases.west;
    writeProject({ 'mongrel.yaml': config }, cwd);
    mountSecret(cwd, 1, first, 'their-host', 'theirs');
    const starts = command === 'up' ? [['up']] : [['coordinator'], ['agent', 'east']];
    const servers = await Promise.all(starts.map((args) => startServer(args, { cwd })));
    const read = (name: string) => readFileSync(join(cwd, 'secret', name), 'utf8');
    const mongrel = await connect(servers[0].address, () => ({
      token: read('token'),
      tls: { ca: read('ca') },
    }));
    await mongrel.define('interaction pay() { east.deposit(account: 1, amount: 1.00) }');
    await mongrel.run('pay');
    const old = await dialCoordinator(servers[0].address, {
      token: first,
      tls: { ca: pem('theirs') },
    });

    mountSecret(cwd, 2, second, 'our-host', 'ours');
    await old.closed;
    const all = (words: string) => servers.flatMap((server) => logged(server, words));
    await until('all three have reloaded', () => all('reloaded').length === 3);
    await until('the client is back', () => mongrel.steps().catch(() => undefined));
    expect(await mongrel.run('pay')).toMatchObject({ status: 'committed' });
    expect(balances(cwd)[0]).toBe('102.00');
    await mongrel.close();

    const urls = all('serving').map(({ url }) => url.replace(/\/$/, '/api/session'));
    expect(urls).toHaveLength(3);
    for (const url of urls) {
      const tries = [statusAt(url, second, 'ours'), statusAt(url, first, 'ours')];
      expect(await Promise.all([...tries, statusAt(url, second, 'theirs')])).toEqual([
        200,
        401,
        'refused',
      ]);
    }
    const tls = { ca: pem('ours'), identity: identity('their-host') };
    await expect(dialAgent(address, { token: second, tls })).rejects.toThrow('cannot reach');
    expect(servers.map(({ output }) => output.stderr).join()).not.toMatch(/hunter2|PRIVATE KEY/);

    if (command !== 'up') return;
    process.kill(servers[0].agentPid('east'), 'SIGKILL');
    const renewed = { token: second, tls: { ...tls, identity: identity('our-host') } };
    await until('it has been restarted', () => all('agent is listening').length === 3);
    (await dialAgent(address, renewed)).close();
  },
);

test('files that are bad or cut short leave the old ones in use, and the log says why', async () => {
  const tls = { cert: 'cert.pem', key: 'key.pem' };
  const files = { 'cert.pem': pem('server'), 'key.pem': identity('server').key };
  const cwd = bankProject({ coordinator: { tokens: first, tls }, files });
  const up = await startServer(['up'], { cwd });
  const config = parse(readText(cwd, 'mongrel.yaml'));
  const withKeys = (keys: object) => ({
    'mongrel.yaml': { ...config, coordinator: { ...config.coordinator, ...keys } },
  });
  const ca = pem('ca');
  const mongrel = await connect(up.address, { token: first, tls: { ca } });
  const faults: [Files, string][] = [
    [{ 'cert.pem': pem('our-host') }, 'the key does not belong'],
    [{ 'cert.pem': pem('server') + ca.slice(0, 200) }, 'not a certificate'],
    [{ ...files, ...withKeys({ tokens: undefined }) }, 'every token is gone'],
    [withKeys({ tls: undefined }), '"tls" is gone'],
    [{ ...withKeys({ tokenFile: 'tokens' }), tokens: '' }, 'the file has no token'],
  ];
  for (const [written, words] of faults) {
    writeProject(written, cwd);
    await until(words, () =>
      logged(up, 'cannot reload').some(({ cause }) => cause.includes(words)),
    );
    (await dialCoordinator(up.address, { token: first, tls: { ca } })).close();
    await expect(dialCoordinator(up.address, { tls: { ca } })).rejects.toThrow('token is required');
  }
  writeProject({ tokens: `${second}\r\n` }, cwd);
  const dialSecond = () => dialCoordinator(up.address, { token: second, tls: { ca } });
  (await until('it has reloaded', () => dialSecond().catch(() => undefined))).close();
  await mongrel.define(readText(cwd, 'bank.tasl'));
  expect(await mongrel.run('transfer', payment)).toMatchObject({ status: 'committed' });
  await mongrel.close();
});

test("connect keeps its last good credentials while its function's are bad", () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  let options: object = { token: first };
  const credentials = credentialsFrom(() => options);
  options = { token: second, tls: { ca: pem('ca').slice(0, 200) } };
  expect([credentials().token, credentials().token]).toEqual([first, first]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('not a certificate')]]);
  options = { token: '' };
  expect(credentials().token).toBe(first);
  warn.mockRestore();
  options = { token: second };
  expect(credentials().token).toBe(second);
});

test('a session ends only if its own token or authority is taken away', async () => {
  const guard = {
    tokens: [first, second],
    tls: { ...identity('server'), clientCa: pem('ca') + pem('other-ca') },
  };
  const authenticator = new Authenticator(guard);
  const listener = await serveCoordinator('127.0.0.1:0', {} as any, authenticator);
  const dial = (token: string, own: object) =>
    dialCoordinator(listener.address, { token, tls: { ca: pem('ca'), identity: own as any } });
  const chained = { ...identity('our-host'), cert: pem('our-host') + pem('ours') };
  const [kept, demoted, distrusted] = await Promise.all([
    dial(first, chained),
    dial(second, identity('client')),
    dial(first, identity('stranger')),
  ]);
  const roles = { tokens: [first], readOnlyTokens: [second] };
  authenticator.replace({ ...guard, ...roles });
  await Promise.all([demoted.closed, distrusted.heartbeat()]);
  authenticator.replace({ ...roles, tls: { ...identity('server'), clientCa: pem('ca') } });
  await distrusted.closed;
  await expect(kept.heartbeat()).resolves.toBeUndefined();
  kept.close();
  await listener.close();
});
