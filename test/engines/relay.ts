import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterThisTest } from './harness.js';

/** Stands between an engine and its test server, to play a network that fails. */
export interface Relay {
  readonly url: string;
  /**
   * The next request that holds this text gets through. Then the client's side breaks in place of
   * the answer, while the server goes on believing in the connection.
   */
  loseAnswerTo(text: string): void;
  /**
   * The next request that holds this text stays in the network, and the client's side breaks. This
   * resolves with a way to deliver it after all, which waits for the server's answer or its hang-up.
   */
  delay(text: string): Promise<() => Promise<void>>;
  /** From now on nothing gets through, and nothing is closed. */
  fallSilent(): void;
}

export async function startRelay(serverUrl: string): Promise<Relay> {
  const url = new URL(serverUrl);
  const serverPort = Number(url.port);
  const sockets: Socket[] = [];
  let trigger: string | undefined;
  let delayed: { text: string; resolve(deliver: () => Promise<void>): void } | undefined;
  let silent = false;

  const listener = createServer((client) => {
    const server = connect(serverPort, '127.0.0.1');
    let doomed = false;
    for (const socket of [client, server]) sockets.push(socket.on('error', () => undefined));
    const closed = new Promise((resolve) => server.on('close', resolve));
    client.on('data', (request) => {
      if (delayed !== undefined && request.includes(delayed.text)) {
        delayed.resolve(async () => {
          const answered = new Promise((resolve) => server.once('data', resolve));
          server.write(request);
          await Promise.race([answered, closed]);
        });
        [doomed, delayed] = [true, undefined];
        return void client.destroy();
      }
      if (trigger !== undefined && request.includes(trigger)) [doomed, trigger] = [true, undefined];
      if (!silent) server.write(request);
    });
    server.on('data', (answer) => {
      if (doomed) client.destroy();
      else if (!silent) client.write(answer);
    });
    client.on('close', () => doomed || server.destroy());
    server.on('close', () => client.destroy());
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  afterThisTest(async () => {
    for (const socket of sockets) socket.destroy();
    await new Promise((resolve) => listener.close(resolve));
  });

  url.port = String((listener.address() as AddressInfo).port);
  return {
    url: url.href,
    loseAnswerTo: (text) => void (trigger = text),
    delay: (text) => new Promise((resolve) => (delayed = { text, resolve })),
    fallSilent: () => void (silent = true),
  };
}
