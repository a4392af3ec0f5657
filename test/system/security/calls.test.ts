/** Every call of both services, taken from their definitions, against every kind of caller. */
import { once } from 'node:events';
import { Client, Metadata, credentials, status } from '@grpc/grpc-js';
import { connect } from '../../../client/connect.js';
import { loadService, type ServiceName } from '../../../proto/definitions.js';
import { dialAgent, dialCoordinator } from '../../../proto/dial.js';
import type { Guard } from '../../../proto/security.js';
import { serveAgent, serveCoordinator, type Listener } from '../../../proto/serve.js';
import { limits } from '../../../values/limits.js';
import { makeCertificates } from './certificates.js';

const { pem, identity } = makeCertificates();
const [full, rotated, reader] = ['full', 'next', 'read'].map((word) => word.repeat(5));
const tokens = { tokens: [full, rotated], readOnlyTokens: [reader] };
const lookCalls = ['check', 'follow', 'graph', 'list', 'status', 'steps'].concat([
  'chart',
  'coordinators',
  'databases',
  'interactions',
]);
const services: ServiceName[] = ['Coordinator', 'Agent'];

let reached: string[];
let listener: Listener | undefined;

// These tests send wrong tokens by the hundred, which would be slowed.
beforeAll(() => void Object.assign(limits.wrongTokens, { burst: 1000 }));
afterEach(() => listener?.close());

async function serve(name: ServiceName, guard: Guard, address = '127.0.0.1:0'): Promise<string> {
  reached = [];
  const answer = (kind: string) => async () => (reached.push(kind), {});
  const calls: any = Object.fromEntries(
    loadService(name).kinds.map((kind) => [kind, answer(kind)]),
  );
  const session = () => ({ calls, closed: new Promise<void>(() => undefined), close() {} });
  listener = await (name === 'Agent'
    ? serveAgent(address, session, guard)
    : serveCoordinator(address, calls, guard));
  return listener.address;
}

/** Makes each call as a unary one and on a session of its own. Gives the outcomes by route. */
async function callAll(name: ServiceName, header?: string, tls = credentials.createInsecure()) {
  const { methods, session, kinds } = loadService(name);
  const client = new Client(listener!.address, tls, { 'grpc.enable_http_proxy': 0 });
  const metadata = Metadata.fromHttp2Headers(header === undefined ? {} : { authorization: header });
  const outcomes: Record<string, string> = {};
  for (const [method, definition] of Object.entries(methods)) {
    if (method === 'Session') continue;
    const { path, requestSerialize, responseDeserialize } = definition;
    outcomes[`unary ${method.toLowerCase()}`] = await new Promise((resolve) => {
      client.makeUnaryRequest(path, requestSerialize, responseDeserialize, {}, metadata, (error) =>
        resolve(status[error?.code ?? status.OK]),
      );
    });
  }
  for (const kind of kinds) {
    const { path, requestSerialize, responseDeserialize } = session;
    const stream = client.makeBidiStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      metadata,
    );
    stream.write({ items: [{ id: 1, [kind]: {} }] });
    outcomes[`batched ${kind}`] = await once(stream, 'data').then(
      ([{ items }]) => items[0].failure?.code ?? 'OK',
      (error) => status[error.code],
    );
    stream.on('error', () => undefined).cancel();
  }
  client.close();
  return outcomes;
}

const distinct = (outcomes: object) => [...new Set(Object.values(outcomes))];

function asHolder(holder?: 'client' | 'stranger') {
  const own = holder && identity(holder);
  return credentials.createSsl(
    Buffer.from(pem('ca')),
    own && Buffer.from(own.key),
    own && Buffer.from(own.cert),
  );
}

describe.each(services)('the %s service', (name) => {
  test('refuses every call without a right token, and takes every call with one', async () => {
    await serve(name, tokens);
    const wrong = [`Bearer ${full}x`, `Bearer ${full.slice(1)}`, 'Bearer', full, undefined];
    for (const header of name === 'Agent' ? [...wrong, `Bearer ${reader}`] : wrong) {
      expect(distinct(await callAll(name, header))).toEqual(['UNAUTHENTICATED']);
    }
    expect(reached).toEqual([]);
    for (const token of [full, rotated]) {
      expect(distinct(await callAll(name, `Bearer ${token}`))).toEqual(['OK']);
    }
    expect(new Set(reached)).toEqual(new Set(loadService(name).kinds));
  });

  test('under mutual TLS, refuses every call without a certificate of its authority', async () => {
    const tls = { ...identity('misnamed'), clientCa: pem('ca') };
    await serve(name, { tls }, 'localhost:0');
    for (const caller of [credentials.createInsecure(), asHolder(), asHolder('stranger')]) {
      expect(Object.values(await callAll(name, undefined, caller))).not.toContain('OK');
    }
    expect(reached).toEqual([]);
    expect(distinct(await callAll(name, undefined, asHolder('client')))).toEqual(['OK']);
  });

  test.each([
    [{}, 'TLS and credentials'],
    [tokens, 'TLS'],
    [{ tls: identity('server') }, 'credentials'],
  ])('does not listen beyond loopback unprotected (%#)', async (guard, missing) => {
    await expect(serve(name, guard, '0.0.0.0:0')).rejects.toThrow(
      new RegExp(`not a loopback address, so it needs ${missing}$`),
    );
  });
});

test('a read-only token reaches the look calls and no other', async () => {
  await serve('Coordinator', tokens);
  for (const [route, outcome] of Object.entries(await callAll('Coordinator', `Bearer ${reader}`))) {
    const [way, kind] = route.split(' ');
    const denied = way === 'unary' ? 'PERMISSION_DENIED' : 'forbidden';
    expect([route, outcome]).toEqual([route, lookCalls.includes(kind) ? 'OK' : denied]);
  }
  expect(reached.sort()).toEqual([...lookCalls, ...lookCalls].sort());
});

test('connect says that a token is missing or wrong, and never shows it', async () => {
  const address = await serve('Coordinator', tokens);
  await expect(connect(address)).rejects.toMatchObject({
    code: 'unauthenticated',
    message: `the coordinator at ${address} refused the credentials: a token is required`,
  });
  for (const [token, code] of [
    ['hunter2'.repeat(3), 'unauthenticated'],
    ['hunter2\n', 'bad-input'],
  ]) {
    const error = await connect(address, { token }).catch((thrown) => thrown);
    expect(error.code).toBe(code);
    expect(`${error.stack} ${error.hint}`).not.toContain('hunter2');
  }
});

test('to a coordinator, an agent that refuses it is away, and says why', async () => {
  const address = await serve('Agent', tokens);
  await expect(dialAgent(address, { token: reader })).rejects.toMatchObject({
    code: 'unreachable',
    message: `its agent at ${address} refused the credentials: the token is wrong`,
  });
});

test('connect verifies the authority and the name of a coordinator', async () => {
  const ca = pem('ca');
  const address = await serve('Coordinator', { ...tokens, tls: identity('server') });
  const mongrel = await connect(address, { token: full, tls: { ca: Buffer.from(ca) } });
  expect(await mongrel.steps()).toEqual([]);
  await mongrel.close();
  for (const tls of [true, { ca: pem('other-ca') }]) {
    await expect(connect(address, { token: full, tls })).rejects.toThrow(/handshake .*certificate/);
  }
  await expect(connect(address, { token: full })).rejects.toMatchObject({
    hint: expect.stringContaining('TLS'),
  });
  await listener!.close();
  const misnamed = await serve('Coordinator', { tls: identity('misnamed') });
  await expect(connect(misnamed, { tls: { ca } })).rejects.toThrow(/does not match/);
});

test('a caller without the certificate that is asked for is told to look at TLS', async () => {
  const ca = pem('ca');
  const address = await serve('Coordinator', { tls: { ...identity('server'), clientCa: ca } });
  for (const own of [undefined, identity('stranger')]) {
    await expect(dialCoordinator(address, { tls: { ca, identity: own } })).rejects.toMatchObject({
      hint: expect.stringContaining('certificate'),
    });
  }
  await (await connect(address, { tls: { ca, ...identity('client') } })).close();
});

test.each<[any, RegExp]>([
  [{ tsl: true }, /unknown key "tsl"/],
  [{ tls: { ca: 'ca.pem' } }, /tls.ca must be in PEM form/],
  [{ tls: { cert: pem('client') } }, /go together/],
  [{ tls: { ...identity('client'), cert: pem('server') } }, /does not belong/],
  [{ insecure: 'false' }, /true or false/],
  [full, /must be an object/],
])('connect refuses bad options (%#)', async (options, cause) => {
  await expect(connect(await serve('Coordinator', {}), options)).rejects.toThrow(cause);
});
