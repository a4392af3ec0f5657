/** What the console's server refuses, before any call is made. */
import * as http from 'node:http';
import * as https from 'node:https';
import { serveConsole } from '../../console/server.js';
import type { Listener } from '../../proto/serve.js';
import { limits } from '../../values/limits.js';
import { makeCertificates } from '../system/security/certificates.js';
import { full, reader, tokens } from './support.js';

const outcome = { id: 'r', status: 'paused', resultJson: 'null', reason: '', waits: [] };
let listener: Listener;
let reached: string[];

afterEach(() => listener.close());

async function serve(guard = {}, hostNames?: string[]) {
  reached = [];
  const answer = (kind: string) => async () => (reached.push(kind), { ...outcome, runs: [] });
  const calls: any = new Proxy({}, { get: (_, kind: string) => kind !== 'then' && answer(kind) });
  listener = await serveConsole('127.0.0.1:0', calls, guard, hostNames);
}

function send(path: string, headers = {}, body?: string, tls?: object) {
  const [host, port] = listener.address.split(':');
  const method = body === undefined ? 'GET' : 'POST';
  const options = { host, port, path, method, headers, agent: false, ...tls };
  return new Promise<{ status: number; headers: any; text: string }>((resolve, reject) => {
    const request = (tls ? https : http).request(options, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      resolve({ status: response.statusCode!, headers: response.headers, text });
    });
    request.on('error', reject).end(body);
  });
}

const json = { 'content-type': 'application/json' };
const post = async (kind: string, headers = {}, body = '{"id":"r"}') =>
  (await send(`/api/${kind}`, { ...json, ...headers }, body)).status;
const as = (token: string) => ({ authorization: `Bearer ${token}` });

test('asks for a token, and lets a reader only look', async () => {
  await serve(tokens);
  expect(await post('list', {}, '{}')).toBe(401);
  expect(await post('list', as(`${full}x`), '{}')).toBe(401);
  for (const kind of ['submit', 'signal', 'pause', 'resume', 'retry', 'abort', 'resolve']) {
    expect([kind, await post(kind, as(reader))]).toEqual([kind, 403]);
  }
  for (const kind of ['freeze', 'define', 'constructor']) {
    expect([kind, await post(kind, as(full))]).toEqual([kind, 404]);
  }
  expect(reached).toEqual([]);
  expect(await post('list', as(reader), '{}')).toBe(200);
  expect(await post('pause', as(full))).toBe(200);
  expect(reached).toEqual(['list', 'pause']);
});

test('refuses other sites, and names that are not its own', async () => {
  await serve({}, ['Ops.test']);
  for (const headers of [
    { host: 'other.test' },
    { host: 'localhost.other.test', origin: 'http://localhost.other.test' },
    { origin: 'http://other.test' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
    { 'sec-fetch-site': 'same-site' },
    { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' },
  ]) {
    expect([headers, await post('pause', headers)]).toEqual([headers, 403]);
  }
  expect(await post('pause', { 'content-type': 'text/plain' })).toBe(400);
  expect((await send('/', { host: 'other.test' })).status).toBe(403);
  expect((await send('/api/pause')).status).toBe(404);
  expect(reached).toEqual([]);
  for (const host of ['localhost:9', '[::1]:9', 'ops.test']) {
    expect(await post('pause', { host, origin: `http://${host}` })).toBe(200);
  }
  const linked = await send('/', { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' });
  expect(linked.status).toBe(200);
  expect(linked.headers['content-security-policy']).toMatch(
    /^default-src 'none'; script-src 'self';/,
  );
});

test('refuses bodies that are malformed or unbounded, and paths that it does not have', async () => {
  await serve();
  for (const body of ['{', '[]', '{"id":1}', '{"id":"r","more":1}']) {
    expect([body, await post('pause', {}, body)]).toEqual([body, 400]);
  }
  expect(await post('pause', { 'content-length': limits.consoleRequestBytes + 1 })).toBe(400);
  expect(await post('pause', { 'transfer-encoding': 'chunked' })).toBe(400);
  for (const path of ['/../server.ts', '/tsconfig.json', '//']) {
    expect([path, (await send(path)).status]).toEqual([path, 404]);
  }
  expect(reached).toEqual([]);
});

test('does not send again what the page has', async () => {
  await serve();
  const digest = (await send('/api/list', json, '{}')).headers['mongrel-digest'];
  expect(await post('list', { 'mongrel-digest': digest }, '{}')).toBe(204);
  expect(await post('list', { 'mongrel-digest': 'older' }, '{}')).toBe(200);
});

test('does not listen unprotected beyond loopback, or on a port that is taken', async () => {
  await serve();
  await expect(serveConsole('0.0.0.0:0', {} as any, tokens)).rejects.toThrow(/needs TLS$/);
  await expect(serveConsole(listener.address, {} as any, {})).rejects.toMatchObject({
    code: 'in-use',
  });
});

test('under mutual TLS, asks for a certificate, and answers to the name in its own', async () => {
  const { pem, identity } = makeCertificates();
  await serve({ tls: { ...identity('client'), clientCa: pem('ca') } });
  const get = (own: object) =>
    send('/', { host: 'client.test' }, undefined, { ca: pem('ca'), ...own });
  await expect(get({})).rejects.toThrow();
  await expect(get(identity('stranger'))).rejects.toThrow();
  expect((await get(identity('server'))).status).toBe(200);
});
