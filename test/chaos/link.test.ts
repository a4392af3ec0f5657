import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { until } from '../support/wait.js';
import { Link } from './link.js';

let link: Link;
/** What the server has got, by connection. `$` is the connection's end. */
let received: string[];
const echo = createServer((socket) => {
  const [log, index] = [received, received.push('') - 1];
  socket.on('error', () => undefined).on('close', () => (log[index] += '$'));
  socket.on('data', (bytes) => (log[index] += bytes.toString())).pipe(socket);
});

beforeAll(() => once(echo.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => void echo.close());
beforeEach(async () => {
  received = [];
  link = await Link.to((echo.address() as AddressInfo).port);
});
afterEach(() => link.close());

async function send(socket: Socket, text: string): Promise<void> {
  socket.write(text);
  await once(link, 'request');
}

/** A connection on which the text has gone there and back. */
async function dial(text: string): Promise<Socket> {
  const socket = connect(Number(link.address.split(':')[1]), '127.0.0.1');
  socket.on('error', () => undefined).write(text);
  await once(socket, 'data');
  return socket;
}

test('a request that is held arrives after its sender has left and come back', async () => {
  const first = await dial('begin ');
  const hold = link.holdNext(/commit/);
  await send(first, 'commit');
  await hold.caught;
  first.destroy();
  await hold.abandoned;
  await dial('commit again');
  expect(received).toEqual(['begin ', 'commit again']);
  hold.release();
  await until('it has arrived', () => received[0].endsWith('$'));
  expect(received[0]).toBe('begin commit$');
});

test('dropped packets never arrive, and neither end is told until the link is mended', async () => {
  const first = await dial('one');
  link.drop();
  await send(first, ' lost');
  await dial('two');
  expect([received, first.destroyed]).toEqual([['one', 'two'], false]);
  link.mend();
  await until('both ends are told', () => first.destroyed && received[0].endsWith('$'));
  expect(received).toEqual(['one$', 'two']);
});

test('delayed packets keep their order when the delay ends', async () => {
  const socket = await dial('a');
  link.delay(600_000);
  await send(socket, 'b');
  await send(socket, 'c');
  expect(received).toEqual(['a']);
  link.mend();
  await send(socket, 'd');
  await until('all have arrived', () => received[0].length === 4);
  expect(received).toEqual(['abcd']);
});
