/** The security keys of the configuration. Nothing here opens a connection. */
import { join } from 'node:path';
import { Config } from '../../../runtime/config/config.js';
import { refuseTokenInClear } from '../../../proto/security.js';
import { writeProject } from '../../support/cli.js';
import { makeCertificates } from './certificates.js';

const { folder, pem, identity } = makeCertificates();
const token = 'hunter2'.repeat(3);
const tls = { cert: 'server.pem', key: 'server.key' };

function configOf(coordinator: object, agent: object | string = '127.0.0.1:1'): Config {
  const databases = { east: { url: '${UNSET}', steps: '${UNSET}', agent } };
  writeProject({ 'mongrel.yaml': { coordinator, databases } }, folder);
  return new Config(join(folder, 'mongrel.yaml'));
}

describe.each(['0.0.0.0:1', '[::]:1', '192.0.2.1:1', 'east.test:1'])(
  'listening on %s',
  (listen) => {
    const readers = (keys: object) => [
      () => configOf({ listen, ...keys }).coordinatorListen(),
      () => configOf({}, { address: '127.0.0.1:1', listen, ...keys }).agentListen('east'),
      () => configOf({}, { address: listen, ...keys }).agentListen('east'),
    ];

    test('needs both TLS and credentials', () => {
      for (const keys of [{}, { tls }, { tokens: token }, { insecure: false }]) {
        for (const read of readers(keys)) expect(read).toThrow(/yaml:\d+:\d+: .* not a loopback/);
      }
    });

    test('is allowed with them, or if it is said to be insecure', () => {
      const mutual = { tls: { ...tls, clientCa: 'ca.pem' } };
      for (const keys of [{ tls, tokens: token }, mutual, { insecure: true }]) {
        for (const read of readers(keys)) expect(read()).toBe(listen);
      }
    });
  },
);

test('a token leaves loopback only under TLS, unless that is said to be insecure', () => {
  expect(() => refuseTokenInClear('east.test:1', { token })).toThrow(/not sent to it without TLS/);
  refuseTokenInClear('east.test:1', { token, tls: {} });
  refuseTokenInClear('east.test:1', { token, insecure: true });
  refuseTokenInClear('[::1]:1', { token });
});

test('each end reads its own files and variables, relative to the configuration', () => {
  const callers = { ca: 'ca.pem', clientCert: 'client.pem', clientKey: 'client.key' };
  const others = { cert: '${UNSET}', key: 'missing.key', clientCa: 'missing.pem' };
  const atCoordinator = configOf(
    {},
    { tokens: [token, '${UNSET}'], tls: { ...callers, ...others } },
  );
  expect(atCoordinator.agentCredentials('east')).toEqual({
    token,
    tls: { ca: pem('ca'), identity: identity('client') },
    insecure: false,
  });
  const agent = { tokens: `${token}, ${token}2`, tls: { ...tls, clientKey: 'missing.key' } };
  expect(configOf({ tokens: '${UNSET}' }, agent).agentSecurity('east').guard()).toMatchObject({
    tokens: [token, `${token}2`],
    tls: identity('server'),
  });
  const atReader = configOf({ tokens: '${UNSET}', readOnlyTokens: token });
  expect(atReader.coordinatorSecurity.strongestToken()).toBe(token);
});

test.each<[object, RegExp]>([
  [{ tokens: 'hunter2' }, /coordinator.tokens: a token must have at least 16/],
  [{ tokens: `${token},` }, /at least 16/],
  [{ tokens: [] }, /the value is empty/],
  [{ tokens: '${UNSET}' }, /UNSET is not set/],
  [{ tokens: `${token} x` }, /no space/],
  [{ tokenFile: token }, /coordinator.tokenFile: the file of tokens: no such file/],
  [{ tokenFile: 'server.key' }, /coordinator.tokenFile: .*no space/],
  [{ tls: { ...tls, clientCa: pem('ca') + pem('ours').slice(0, 200) } }, /not a certificate/],
  [{ tokens: { [token]: '' } }, /a list of values/],
  [{ [token]: '' }, /unknown key \(not shown/],
  [{ tokens: token, readOnlyTokens: [token] }, /also in "tokens"/],
  [{ tls: { ca: 'ca.pem' } }, /a listener needs "cert" and "key"/],
  [{ tls: { cert: 'server.pem' } }, /go together/],
  [{ tls: { ...tls, key: 'client.key' } }, /tls.key: the key does not belong/],
  [{ tls: { ...tls, key: '-----BEGIN hunter2' } }, /tls.key: this is not an unencrypted/],
  [{ tls: { ...tls, clientCa: 'ca.key' } }, /tls.clientCa: this is not a certificate/],
  [{ tls: { ...tls, cert: 'missing.pem' } }, /tls.cert: .*missing.pem: no such file/],
])('a listener refuses %j, and shows no secret', (keys, cause) => {
  const read = () => configOf(keys).coordinatorSecurity.guard();
  expect(read).toThrow(cause);
  expect(read).not.toThrow('hunter2');
});
