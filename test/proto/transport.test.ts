import { Client, credentials, status } from '@grpc/grpc-js';
import { Batcher } from '../../proto/batcher.js';
import { loadService } from '../../proto/definitions.js';
import { dialCoordinator } from '../../proto/dial.js';
import { serveCoordinator, type Listener } from '../../proto/serve.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';

const tooLarge = 'x'.repeat(limits.callBytes + 1);
let listener: Listener;

/** Answers `abort` with its id, or as the id says. */
async function abort({ id }: { id: string }) {
  if (id === 'never') await new Promise(() => undefined);
  if (id === 'unknown') throw new MongrelError('not-found', 'no such rün', { hint: 'look again' });
  return { id, status: 'aborted', resultJson: id === 'large' ? tooLarge : 'null', reason: '' };
}

beforeEach(async () => {
  listener = await serveCoordinator('127.0.0.1:0', { abort } as any);
});
afterEach(() => listener.close());

test('the messages of one tick travel as one batch, in order', async () => {
  const sent = await new Promise((resolve) => {
    const batcher = new Batcher(resolve);
    for (const id of [1, 2, 3]) batcher.add({ id });
  });
  expect(sent).toEqual({ items: [{ id: 1 }, { id: 2 }, { id: 3 }] });
});

test('a call or a reply over the limit is refused by name, and its batch is not', async () => {
  const connection = await dialCoordinator(listener.address);
  const big = 'y'.repeat(limits.callBytes - 1000);
  const ids = ['a', tooLarge, big, big, 'large', 'unknown', 'b'];
  const results = await Promise.allSettled(ids.map((id) => connection.calls.abort({ id })));
  const overLimit = {
    reason: { code: 'bad-input', message: expect.stringContaining(`${limits.callBytes} bytes`) },
  };
  expect(results).toMatchObject([
    { value: { id: 'a' } },
    overLimit,
    { status: 'fulfilled' },
    { status: 'fulfilled' },
    overLimit,
    { reason: { code: 'not-found', message: 'no such rün', hint: 'look again' } },
    { value: { id: 'b' } },
  ]);
  connection.close();
});

test('a lost session tells a call that was sent from one that was not', async () => {
  const connection = await dialCoordinator(listener.address);
  const sent = connection.calls.abort({ id: 'never' }).catch((error) => error.code);
  // Answered only after the first has arrived.
  await connection.calls.abort({ id: 'a' });
  await listener.close();
  expect(await sent).toBe('outcome-unknown');
  await expect(connection.calls.abort({ id: 'a' })).rejects.toMatchObject({ code: 'unreachable' });
  await expect(dialCoordinator(listener.address)).rejects.toThrow(
    `cannot reach the coordinator at ${listener.address}`,
  );
});

test('the same calls are served as plain unary ones', async () => {
  const client = new Client(listener.address, credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  const { path, requestSerialize, responseDeserialize } = loadService('Coordinator').methods.Abort;
  const call = (id: string) =>
    new Promise<any>((resolve) => {
      client.makeUnaryRequest(path, requestSerialize, responseDeserialize, { id }, (error, reply) =>
        resolve(error ?? reply),
      );
    });
  expect(await call('a')).toMatchObject({ id: 'a', status: 'aborted' });
  const error = await call('unknown');
  expect([error.code, error.details, error.metadata.get('mongrel-code')]).toEqual([
    status.NOT_FOUND,
    'no such rün (look again)',
    ['not-found'],
  ]);
  client.close();
});
