/**
 * Runs the compose file's services as local processes, with their own commands, variables,
 * configuration and health checks. Only host names, ports and paths are changed.
 */
import { cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { freeAddresses, killAll, spawnProcess, type Exit, type Running } from '../support/cli.js';
import type { Server } from '../support/servers.js';
import { until } from '../support/wait.js';
import { mountsOf, runsMongrel, type Compose, type Service } from './compose.js';
import { databaseImageOf } from './database-services.js';
import type { Image } from './image.js';
import { Ports } from './ports.js';

export class LocalDeployment {
  readonly #services: Record<string, Service>;
  readonly #image: Image;
  readonly #servers: Server[] = [];
  readonly #processes = new Map<string, Running>();
  readonly #folders = new Map<string, string>();
  #ports!: Ports;

  constructor({ services }: Compose, image: Image) {
    this.#services = services;
    this.#image = image;
  }

  async start(): Promise<void> {
    const names = Object.keys(this.#services);
    const servers = await settled(names.map((name) => this.#startDatabase(name)));
    this.#ports = new Ports(names, await freeAddresses(30));
    for (const [index, name] of names.entries()) {
      const port = databaseImageOf(this.#services[name])?.port;
      if (port !== undefined) this.#ports.assign(name, port, servers[index]!.url);
    }
    await this.up();
  }

  /** Starts each service that is in no profile, once those that it depends on are ready. */
  async up(): Promise<void> {
    const ready = new Map<string, Promise<void>>();
    const bringUp = (name: string): Promise<void> => {
      const dependencies = Object.keys(this.#services[name].depends_on ?? {});
      if (!ready.has(name)) {
        ready.set(
          name,
          Promise.all(dependencies.map(bringUp)).then(() => this.#launch(name)),
        );
      }
      return ready.get(name)!;
    };
    const entries = Object.entries(this.#services).filter(([, { profiles }]) => !profiles);
    await settled(entries.map(([name]) => bringUp(name)));
  }

  /** SIGTERM, and then the container goes: only what is in a volume stays. */
  async remove(name: string): Promise<Exit> {
    const exit = await this.#processes.get(name)!.kill('SIGTERM');
    rmSync(this.#folderOf(name), { recursive: true });
    this.#folders.delete(name);
    this.#processes.delete(name);
    return exit;
  }

  /** As `docker compose run`. */
  run(name: string, command: string[]): Promise<Exit> {
    return this.#spawn(name, [...this.#entrypointOf(name), ...command]).exit;
  }

  async isHealthy(name: string): Promise<boolean> {
    const [form, ...words] = this.#services[name].healthcheck!.test;
    const command = form === 'CMD-SHELL' ? ['sh', '-c', ...words] : words;
    return (await this.#spawn(name, command).exit).code === 0;
  }

  /** Where a port that the file publishes on the host is found. */
  published(port: string): string {
    for (const [name, { ports = [] }] of Object.entries(this.#services)) {
      const [, , target] =
        ports.map((each) => each.split(/[:/]/)).find((each) => each[1] === port) ?? [];
      if (target !== undefined) return this.#ports.addressOf(name, target);
    }
    throw new Error(`no service publishes the port ${port}`);
  }

  addressOf(name: string, port: number): string {
    return this.#ports.addressOf(name, String(port));
  }

  /** All that Mongrel's running services have printed. */
  logs(): string {
    return [...this.#processes.values()]
      .map(({ output }) => output.stdout + output.stderr)
      .join('');
  }

  async stop(): Promise<void> {
    await killAll();
    await Promise.all(this.#servers.map((server) => server.stop()));
  }

  async #startDatabase(name: string): Promise<Server | undefined> {
    const service = this.#services[name];
    const image = databaseImageOf(service);
    if (image === undefined) return undefined;
    const server = await image.start(service);
    this.#servers.push(server);
    await image.initialize(service, server);
    return server;
  }

  async #launch(name: string): Promise<void> {
    const { command, healthcheck } = this.#services[name];
    if (this.#processes.has(name)) return;
    if (runsMongrel(this.#services[name])) {
      const running = this.#spawn(name, [...this.#entrypointOf(name), ...command]);
      this.#processes.set(name, running);
      if (healthcheck === undefined) return expect(await running.exit).toMatchObject({ code: 0 });
      // Only to spare the processor: each health check is a process.
      const { child, output } = running;
      await until(`${name} has started`, () => output.stdout !== '' || child.exitCode !== null);
      if (child.exitCode !== null) throw new Error(`${name} has ended: ${output.stderr}`);
    }
    await until(`${name} is healthy`, () => this.isHealthy(name));
  }

  /** A local process is not process 1, and needs no init. */
  #entrypointOf(name: string): string[] {
    const { entrypoint = this.#image.entrypoint } = this.#services[name];
    return entrypoint.slice(entrypoint.indexOf('--') + 1);
  }

  #spawn(name: string, command: string[]): Running {
    const { environment } = this.#services[name];
    const isMongrel = runsMongrel(this.#services[name]);
    const [program, ...args] = command.map((word) => this.#ports.rewrite(word, name));
    const path = [
      join(this.#image.root, 'usr/local/bin'),
      dirname(process.execPath),
      process.env.PATH,
    ];
    const env = {
      ...Object.fromEntries(Object.keys(process.env).map((key) => [key, undefined])),
      ...(isMongrel && this.#image.environment),
      ...environment,
      PATH: path.join(':'),
    };
    return spawnProcess(program, args, { cwd: isMongrel ? this.#folderOf(name) : '/', env });
  }

  /** The service's own copy of the image's working folder, with its volumes linked in. */
  #folderOf(name: string): string {
    const existing = this.#folders.get(name);
    if (existing !== undefined) return existing;
    const { root, workdir } = this.#image;
    const folder = join(root, `${workdir}-${name}`);
    cpSync(join(root, workdir), folder, { recursive: true });
    const config = join(folder, 'mongrel.yaml');
    writeFileSync(config, this.#ports.rewrite(readFileSync(config, 'utf8'), name));
    for (const { source, target } of mountsOf(this.#services[name])) {
      const volume = join(root, 'volumes', source);
      const mountPoint = join(folder, posix.relative(workdir, target));
      mkdirSync(volume, { recursive: true });
      rmSync(mountPoint, { recursive: true });
      symlinkSync(volume, mountPoint);
    }
    this.#folders.set(name, folder);
    return folder;
  }
}

/** Waits for all before it fails, so that nothing is still starting when the rest is stopped. */
async function settled<T>(promises: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}
