/** An intermediate authority admits its own certificates, and not those of its root or its sibling. */
import { get } from 'node:https';
import { jest } from '@jest/globals';
import { trustIntermediates } from '../../../host/authorities.js';
import { dialCoordinator } from '../../../proto/dial.js';
import { serveHttp } from '../../../proto/http.js';
import { serveCoordinator } from '../../../proto/serve.js';
import { makeCertificates, type Holder } from './certificates.js';

const { pem, identity } = makeCertificates();
const withChain = (holder: Holder, ...chain: Holder[]) => ({
  ...identity(holder),
  cert: [holder, ...chain].map(pem).join(''),
});
const holders = [
  withChain('our-host'),
  withChain('our-host', 'ours', 'ca'),
  withChain('their-host', 'theirs', 'ca'),
  withChain('their-host', 'ours', 'theirs'),
  withChain('server', 'ca'),
];
const admitted = [true, true, false, false, false];

const canDial = (address: string, tls: object) =>
  dialCoordinator(address, { tls }).then(
    (session) => (session.close(), true),
    () => false,
  );

test('as clientCa, for gRPC and for HTTP', async () => {
  const guard = { tls: { ...identity('server'), clientCa: pem('ours') } };
  const grpc = await serveCoordinator('127.0.0.1:0', {} as any, guard);
  const http = await serveHttp('127.0.0.1:0', guard, (_request, response) => response.end());
  const ca = pem('ca');
  const canGet = (own: object) =>
    new Promise((resolve) => {
      const options = { ca, ...own, agent: false };
      get(`https://${http.address}`, options, () => resolve(true)).on('error', () =>
        resolve(false),
      );
    });
  const outcomes = [
    await Promise.all(holders.map((own) => canDial(grpc.address, { ca, identity: own }))),
    await Promise.all(holders.map(canGet)),
  ];
  await Promise.all([grpc.close(), http.close()]);
  expect(outcomes).toEqual([admitted, admitted]);
});

test("as a caller's ca", async () => {
  const outcomes = holders.map(async (tls) => {
    const listener = await serveCoordinator('127.0.0.1:0', {} as any, { tls });
    return canDial(listener.address, { ca: pem('ours') }).finally(() => listener.close());
  });
  expect(await Promise.all(outcomes)).toEqual(admitted);
});

test('one that has expired ends no chain', () => {
  expect(trustIntermediates(pem('ours'))).toContain('TRUSTED');
  const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 3 * 86_400_000);
  const later = trustIntermediates(pem('ours'));
  now.mockRestore();
  expect(later).toBe(pem('ours'));
});
