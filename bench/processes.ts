/** Servers of the built command line, for benchmarks. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { connect } from '../client/connect.js';
import type { Mongrel } from '../client/types.js';
import { freePort } from '../test/support/ports.js';

const built = new URL('../dist/', import.meta.url);

export interface Server {
  readonly pid: number;
  readonly address: string;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/** Resolves once it has said that it is ready. */
export async function startServer(cwd: string, ...command: string[]): Promise<Server> {
  const main = fileURLToPath(new URL('cli/main.js', built));
  const env = { ...process.env, MONGREL_LOG: 'error' };
  const child = spawn(process.execPath, [main, ...command], {
    cwd,
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  const [said] = (await Promise.race([once(child.stdout, 'data'), closed])) as [unknown];
  const address = /^ready (\S+)/.exec(String(said))?.[1];
  if (address === undefined || child.pid === undefined)
    throw new Error(`mongrel ${command.join(' ')} did not start`);
  const stop = async (signal?: NodeJS.Signals): Promise<void> => {
    child.kill(signal);
    await closed;
  };
  return { pid: child.pid, address, stop };
}

export async function connectTo({ address }: Server): Promise<Mongrel> {
  const index = (await import(new URL('index.js', built).href)) as { connect: typeof connect };
  return index.connect(address);
}

export async function freeAddress(): Promise<string> {
  return `127.0.0.1:${await freePort()}`;
}
