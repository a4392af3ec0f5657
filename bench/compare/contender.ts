/** One system under test, on a pair of databases of its own. */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Cleanup } from '../../host/cleanup.js';
import { createOnServer } from '../../test/support/databases-create.js';
import { createBank, totalOf } from '../accounts.js';
import { freeAddress, startServer } from '../processes.js';
import { amounts, poolSize, type Load, type Setup, type Tally } from './orders.js';
import { startRelay, type Relay } from './relay.js';

export interface Entry {
  readonly kind: 'hand-written' | 'dbos' | 'mongrel' | 'embedded';
  readonly ticket?: boolean;
  /** Added to each round trip between the coordinator and an agent. */
  readonly delayMs?: number;
  /** Puts a relay before each database. That costs time, so it is for counting only. */
  readonly countsRoundTrips?: boolean;
}

export interface ServerUrls {
  readonly postgres: string;
  readonly mysql: string;
}

export const accounts = 10_000;
const opening = 1_000_000;
const steps = fileURLToPath(new URL('steps.mjs', import.meta.url));
const worker = 'node_modules/.cache/bench/bench/compare/worker.js';

export class Contender {
  /** Its own processes, by name. */
  readonly pids = new Map<string, number>();
  readonly #entry: Entry;
  readonly #cleanup = new Cleanup();
  readonly #folder = mkdtempSync(join(tmpdir(), 'mongrel-bench-'));
  readonly #relays: Relay[] = [];
  #banks: string[] = [];
  #moved = 0;
  #ask: (order: Setup | Load) => Promise<unknown> = () => Promise.reject(new Error('not started'));

  constructor(entry: Entry) {
    this.#entry = entry;
    this.#cleanup.add(() => rmSync(this.#folder, { recursive: true }));
  }

  get roundTrips(): number {
    return this.#relays.reduce((sum, relay) => sum + relay.roundTrips(), 0);
  }

  async start({ postgres, mysql }: ServerUrls): Promise<void> {
    const banks = [
      await createBank(postgres, accounts, opening),
      await createBank(mysql, accounts, opening),
    ];
    for (const bank of banks) this.#cleanup.add(() => bank.drop());
    this.#banks = banks.map(({ url }) => url);
    const [east = '', west = ''] = await Promise.all(this.#banks.map((url) => this.#counted(url)));
    await this.#startWorker(await this.#setUp(east, west, postgres));
  }

  async apply(load: Load): Promise<Tally> {
    const tally = (await this.#ask(load)) as Tally;
    this.#moved += tally.finished * amounts[load.job];
    return tally;
  }

  async checkBalances(): Promise<void> {
    const totals = await Promise.all(this.#banks.map(totalOf));
    const changes = totals.map((total) => total - accounts * opening);
    if (changes[0] === -this.#moved && changes[1] === this.#moved) return;
    throw new Error(
      `${this.#entry.kind} moved ${this.#moved}, but the totals changed by ${changes.join()}`,
    );
  }

  stop(): Promise<void> {
    return this.#cleanup.run();
  }

  async #setUp(east: string, west: string, postgres: string): Promise<Setup> {
    const { kind, ticket } = this.#entry;
    if (kind === 'hand-written') return { kind, east, west, folder: this.#folder };
    if (kind === 'dbos') {
      const system = await createOnServer(postgres);
      this.#cleanup.add(() => system.drop());
      return { kind, east, west, system: await this.#counted(system.url) };
    }
    const databases = {
      east: { url: east, steps, pool: poolSize, ticket },
      west: { url: west, steps, pool: poolSize },
    };
    if (kind === 'mongrel') return { kind: 'client', address: await this.#startMongrel(databases) };
    return { kind, config: this.#writeConfig('mongrel.yaml', databases) };
  }

  async #startMongrel(databases: Record<string, object>): Promise<string> {
    const dialled: Record<string, object> = {};
    for (const [name, settings] of Object.entries(databases)) {
      const config = this.#writeConfig(`${name}.yaml`, {
        [name]: { ...settings, agent: await freeAddress() },
      });
      const address = await this.#startServer(`agent ${name}`, config);
      dialled[name] = { ...settings, agent: await this.#delayed(address) };
    }
    return this.#startServer('coordinator', this.#writeConfig('mongrel.yaml', dialled));
  }

  #writeConfig(name: string, databases: object): string {
    const file = join(this.#folder, name);
    writeFileSync(file, JSON.stringify({ coordinator: { listen: '127.0.0.1:0' }, databases }));
    return file;
  }

  async #startServer(command: string, config: string): Promise<string> {
    const server = await startServer(this.#folder, ...command.split(' '), '--config', config);
    this.#cleanup.add(() => server.stop());
    this.pids.set(command, server.pid);
    return server.address;
  }

  async #startWorker(setup: Setup): Promise<void> {
    const child = fork(worker, { execArgv: [] });
    const closed = once(child, 'exit');
    this.#cleanup.add(async () => {
      if (child.connected) child.disconnect();
      await closed;
    });
    this.pids.set(setup.kind === 'client' ? 'client' : 'application', child.pid ?? 0);
    this.#ask = async (order) => {
      child.send(order);
      const ended = closed.then(() => Promise.reject(new Error(`${setup.kind} has failed`)));
      return ((await Promise.race([once(child, 'message'), ended])) as unknown[])[0];
    };
    await this.#ask(setup);
  }

  async #counted(text: string): Promise<string> {
    if (this.#entry.countsRoundTrips !== true) return text;
    const url = new URL(text);
    url.port = String(await this.#relay(Number(url.port), 0));
    return url.href;
  }

  async #delayed(address: string): Promise<string> {
    const { delayMs } = this.#entry;
    if (delayMs === undefined) return address;
    return `127.0.0.1:${await this.#relay(Number(address.split(':')[1]), delayMs)}`;
  }

  async #relay(port: number, delayMs: number): Promise<number> {
    const relay = await startRelay(port, delayMs);
    this.#relays.push(relay);
    this.#cleanup.add(() => relay.close());
    return relay.port;
  }
}
