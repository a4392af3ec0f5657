/** A coordinator and its agents as separate processes, which come back when they die. */
import { connect } from '../../client/connect.js';
import type { Mongrel } from '../../client/types.js';
import { freeAddresses, startServer, writeProject, type Files, type Server } from './cli.js';
import { ledgerFile } from './ledger.js';
import { until } from './wait.js';

export class Deployment {
  folder!: string;
  client!: Mongrel;
  /** Points at which a process has really been killed, oldest first. */
  readonly crashes: string[] = [];
  readonly #servers = new Map<string, Promise<Server>>();
  readonly #plannedCrashes = new Map<string, string[]>();

  static async start(
    databases: Record<string, { url: string }>,
    steps = ledgerFile,
    files: Files = {},
  ) {
    const deployment = new Deployment();
    const names = Object.keys(databases);
    const [listen, ...agents] = await freeAddresses(names.length + 1);
    const settings = names.map((name, index) => [
      name,
      { url: databases[name].url, steps, agent: agents[index] },
    ]);
    deployment.folder = writeProject({
      'mongrel.yaml': { coordinator: { listen }, databases: Object.fromEntries(settings) },
      ...files,
    });
    await Promise.all(['coordinator', ...names].map((name) => deployment.#launch(name)));
    deployment.client = await connect(listen);
    return deployment;
  }

  /** Restarts a process so that it dies at each of these points in turn, and then stays up. */
  async planCrashes(name: string, points: string[]) {
    await this.#stop(name);
    this.#plannedCrashes.set(name, [...points]);
    await this.#launch(name);
  }

  /** A kill -9 from outside, at whatever the process is doing. */
  async kill(name: string) {
    await this.#stop(name, 'SIGKILL');
    await this.#launch(name);
  }

  async stop() {
    await this.client?.close();
    await Promise.all([...this.#servers.keys()].map((name) => this.#stop(name)));
  }

  async #stop(name: string, signal: NodeJS.Signals = 'SIGTERM') {
    const server = this.#servers.get(name);
    this.#servers.delete(name);
    await (await server)?.kill(signal);
  }

  #launch(name: string): Promise<Server> {
    const point = this.#plannedCrashes.get(name)?.shift();
    const launching = startServer(name === 'coordinator' ? [name] : ['agent', name], {
      cwd: this.folder,
      env: { MONGREL_CRASH_AT: point },
    });
    this.#servers.set(name, launching);
    void launching.then(async (server) => {
      const { signal, stderr } = await server.exit;
      if (this.#servers.get(name) !== launching) return;
      this.crashes.push(
        signal === 'SIGKILL' ? `${name} ${point}` : `${name} ended by itself: ${stderr}`,
      );
      await this.#launch(name);
    });
    return launching;
  }
}

/** Repeats a request, under its id, until its outcome is known. */
export async function retryUntilAnswered<T>(request: () => Promise<T>): Promise<T> {
  return until('the outcome is known', () =>
    request().catch((error) => {
      if (error.code !== 'unreachable' && error.code !== 'outcome-unknown') throw error;
      return undefined;
    }),
  );
}
