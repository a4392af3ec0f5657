/** What any gRPC tool finds at a coordinator or an agent. */
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Metadata, credentials, makeClientConstructor, status } from '@grpc/grpc-js';
import { loadFileDescriptorSetFromBuffer, loadSync } from '@grpc/proto-loader';
import { service as healthService } from 'grpc-health-check';
import { askHealth } from '../../../proto/health.js';
import { serveAgent, serveCoordinator } from '../../../proto/serve.js';
import { serving, trouble } from '../../../values/health.js';
import { balances, bankProject, release, untilHeld } from '../../cli/bank-project.js';
import {
  freeAddresses,
  packageRoot,
  runCli,
  spawnProcess,
  startServer,
} from '../../support/cli.js';
import { until } from '../../support/wait.js';

const token = 'full'.repeat(5);
const guard = { tokens: [token] };

function clientOf(service: any, address: string): any {
  const Client = makeClientConstructor(service, 'Client');
  return new Client(address, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
}

test('a plain client defines and runs an interaction, and health follows the drain', async () => {
  const [agent] = await freeAddresses(1);
  const cwd = bankProject({ coordinator: { tokens: token, drainMs: 60_000 }, east: { agent } });
  const up = await startServer(['up'], { cwd });
  const filter = (path: string) => /proto$/.test(path);
  cpSync(join(packageRoot, 'proto'), join(cwd, 'proto'), { recursive: true, filter });
  const script = join(packageRoot, 'test/runtime/telemetry/plain-client.cjs');
  const plain = await spawnProcess(process.execPath, [script, 'proto', up.address, token], { cwd })
    .exit;
  expect(plain.stderr).toBe('');
  expect(JSON.parse(plain.stdout)).toMatchObject({
    names: ['transfer', 'slow', 'refuse'],
    run: { id: 'plain', status: 'committed', result_json: '{"balance":"90.50"}' },
    missing: 'NOT_FOUND',
  });
  expect(balances(cwd)).toEqual(['90.50', '109.50']);

  expect(await runCli(['health', 'east'], { cwd })).toMatchObject({
    code: 0,
    stdout: `serving ${agent}\n`,
  });
  expect(await askHealth('it', up.address)).toEqual(serving);
  await runCli(['submit', 'bank.tasl', 'slow'], { cwd });
  await untilHeld(cwd);
  up.child.kill('SIGTERM');
  await until('it says so', async () => (await askHealth('it', up.address)).state === 'stopping');
  const draining = await runCli(['health'], { cwd });
  expect(draining).toMatchObject({ code: 3, stderr: expect.stringContaining('is stopping') });
  release(cwd);
  await up.exit;
  await expect(askHealth('it', up.address)).rejects.toMatchObject({ code: 'unreachable' });
});

test('health needs no token, and tells a watcher of each change', async () => {
  let health = serving;
  const listener = await serveCoordinator('127.0.0.1:0', {} as any, guard, () => health);
  const client = clientOf(healthService, listener.address);
  const check = (service: string) =>
    new Promise((resolve) => {
      client.check({ service }, (error: any, reply: any) =>
        resolve(error ? status[error.code] : reply.status),
      );
    });
  expect(await check('mongrel.v1.Coordinator')).toBe('SERVING');
  expect(await check('mongrel.v1.Agent')).toBe('NOT_FOUND');
  const watch = client.watch({ service: '' }).on('error', () => undefined);
  expect(await once(watch, 'data')).toEqual([{ status: 'SERVING' }]);
  health = trouble('stopping');
  expect(await once(watch, 'data')).toEqual([{ status: 'NOT_SERVING' }]);
  watch.cancel();
  client.close();
  await listener.close();
});

test.each(['Coordinator', 'Agent'])('reflection describes the %s, for a token', async (name) => {
  const serve: any = name === 'Agent' ? serveAgent : serveCoordinator;
  const listener = await serve('127.0.0.1:0', {}, guard);
  const proto = 'node_modules/@grpc/reflection/build/proto/grpc/reflection/v1/reflection.proto';
  const service = loadSync(join(packageRoot, proto))['grpc.reflection.v1.ServerReflection'];
  const client = clientOf(service, listener.address);
  const ask = async (request: object, headers: Record<string, string>) => {
    const stream = client.serverReflectionInfo(Metadata.fromHttp2Headers(headers));
    return (await stream.end(request).toArray())[0];
  };
  const refusal = { code: status.UNAUTHENTICATED };
  await expect(ask({ listServices: '*' }, {})).rejects.toMatchObject(refusal);
  const headers = { authorization: `Bearer ${token}` };
  const { listServicesResponse } = await ask({ listServices: '*' }, headers);
  expect(listServicesResponse.service).toEqual([{ name: `mongrel.v1.${name}` }]);
  const found = await ask({ fileContainingSymbol: `mongrel.v1.${name}` }, headers);
  const files: Buffer[] = found.fileDescriptorResponse.fileDescriptorProto;
  const described = loadFileDescriptorSetFromBuffer(Buffer.concat(files.map(asFirstField)));
  expect(described[`mongrel.v1.${name}`]).toHaveProperty('Session');
  expect(files.join('')).toContain('args_json');
  client.close();
  await listener.close();
});

/** A FileDescriptorSet is its files, each behind a tag and a length. */
function asFirstField(file: Buffer): Buffer {
  const length: number[] = [];
  for (let rest = file.length; rest > 0; rest >>= 7)
    length.push((rest & 127) | (rest > 127 ? 128 : 0));
  return Buffer.concat([Buffer.from([10, ...length]), file]);
}
