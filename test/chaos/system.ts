/** Everything that faults can strike: private database servers, Mongrel's processes, and their links. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Cleanup } from '../../host/cleanup.js';
import type { OrderMode } from '../../values/modes.js';
import { createOnServer, createSqliteFile } from '../support/databases-create.js';
import type { CreatedDatabase } from '../support/databases-create.js';
import { createPostgresTemplate } from '../support/servers-postgres.js';
import { freePort, portOf } from '../support/ports.js';
import { startMysqlPair, startPostgresPair, type ReplicatedPair } from '../support/replicas.js';
import { startMariadb, type Server } from '../support/servers.js';
import { Link } from './link.js';
import { Service } from './service.js';
import { createTables, siteKinds, sites, type Site } from './sites.js';

export interface Layout {
  /** SQLite serves one coordinator, and PostgreSQL three. */
  readonly state: 'sqlite' | 'postgres';
  readonly mode: OrderMode;
  /** The server of the database `west`. */
  readonly west: 'MariaDB' | 'MySQL';
}

export interface Victim {
  readonly name: string;
  kill(): Promise<void>;
  start(): Promise<void>;
  pause(): () => void;
  /** Promotes its replica, and gives the function that moves its address there. */
  switchOver?(): Promise<() => void>;
}

export type ProcessKind = 'coordinator' | 'agent' | 'PostgreSQL' | Layout['west'] | 'state store';
export type LinkKind =
  | 'client to coordinator'
  | 'coordinator to agent'
  | 'agent to database'
  | 'coordinator to state store';

export const leaseMs = 1500;

const steps = fileURLToPath(new URL('steps.mjs', import.meta.url));

export class System {
  readonly databases = {} as Record<Site, CreatedDatabase>;
  readonly services: Service[] = [];
  readonly victims: { kind: ProcessKind; victim: Victim }[] = [];
  readonly links: { kind: LinkKind; name: string; link: Link }[] = [];
  /** Where clients find the coordinators. */
  readonly addresses: string[] = [];
  readonly #layout: Layout;
  readonly #folder: string;
  readonly #cleanup: Cleanup;
  readonly #agentPorts = {} as Record<Site, number>;
  #stateUrl: string | undefined;

  constructor(layout: Layout, folder: string, cleanup: Cleanup) {
    this.#layout = layout;
    this.#folder = folder;
    this.#cleanup = cleanup;
  }

  async start(): Promise<void> {
    await allSettled([this.#startPostgres(), this.#startWest()]);
    this.databases.north = createSqliteFile();
    this.#cleanup.add(() => this.databases.north.drop());
    await allSettled(sites.map((site) => createTables(site, this.databases[site])));
    for (const site of sites) await this.#addAgent(site);
    const numbers = this.#stateUrl === undefined ? [1] : [1, 2, 3];
    for (const number of numbers) await this.#addCoordinator(`coordinator-${number}`);
    await allSettled(this.services.map((service) => service.start()));
  }

  async #startPostgres(): Promise<void> {
    const template = await createPostgresTemplate();
    this.#cleanup.add(() => template.remove());
    const unprepared = { max_prepared_transactions: 0 };
    const start = async (kind: ProcessKind, database: string, settings = {}) =>
      this.#adoptPair(kind, database, await startPostgresPair(template, settings));
    this.databases.east = await start('PostgreSQL', 'east');
    this.databases.south = await start('PostgreSQL', 'south', unprepared);
    if (this.#layout.state === 'sqlite') return;
    this.#stateUrl = (await start('state store', 'state', unprepared)).url;
  }

  /** MariaDB gets no replica: after a crash, its binary log may disagree with it on XA transactions. */
  async #startWest(): Promise<void> {
    if (this.#layout.west === 'MySQL') {
      this.databases.west = await this.#adoptPair('MySQL', 'west', await startMysqlPair());
      return;
    }
    const server = await startMariadb();
    this.#cleanup.add(() => server.stop());
    this.victims.push({ kind: 'MariaDB', victim: serverVictim('west', () => server) });
    this.databases.west = await createOnServer(server.url);
  }

  /** Everybody reaches the pair at one address, which leads to its primary. */
  async #adoptPair(
    kind: ProcessKind,
    database: string,
    pair: ReplicatedPair,
  ): Promise<CreatedDatabase> {
    this.#cleanup.add(() => pair.stop());
    const address = await Link.to(portOf(pair.primary.url));
    this.#cleanup.add(() => address.close());
    const switchOver = async () => {
      await pair.switchOver();
      return () => address.redirect(portOf(pair.primary.url));
    };
    const victim = { ...serverVictim(database, () => pair.primary), switchOver };
    this.victims.push({ kind, victim });
    return createOnServer(address.reroute(pair.primary.url));
  }

  async #addAgent(site: Site): Promise<void> {
    const name = `agent-${site}`;
    let { url } = this.databases[site];
    if (siteKinds[site].engine !== 'sqlite') {
      url = (await this.#link('agent to database', name, portOf(url))).reroute(url);
    }
    this.#agentPorts[site] = await freePort();
    const agent = `127.0.0.1:${this.#agentPorts[site]}`;
    this.#addService('agent', name, ['agent', site], {
      coordinator: { mode: this.#layout.mode },
      databases: { [site]: { url, steps, agent } },
    });
  }

  /** Each has links of its own, so one can be cut off while the others are not. */
  async #addCoordinator(name: string): Promise<void> {
    const databases: Record<string, object> = {};
    for (const site of sites) {
      const port = this.#agentPorts[site];
      const link = await this.#link('coordinator to agent', `${name} to ${site}`, port);
      databases[site] = { url: this.databases[site].url, steps, agent: link.address };
    }
    const sharing = await this.#sharedState(name);
    const port = await freePort();
    this.addresses.push((await this.#link('client to coordinator', name, port)).address);
    const coordinator = { listen: `127.0.0.1:${port}`, mode: this.#layout.mode, ...sharing };
    this.#addService('coordinator', name, ['coordinator'], { coordinator, databases });
  }

  async #sharedState(coordinator: string): Promise<object> {
    if (this.#stateUrl === undefined) return {};
    const link = await this.#link(
      'coordinator to state store',
      coordinator,
      portOf(this.#stateUrl),
    );
    return { state: link.reroute(this.#stateUrl), leaseMs };
  }

  #addService(kind: ProcessKind, name: string, command: string[], config: object): void {
    writeFileSync(join(this.#folder, `${name}.yaml`), JSON.stringify(config));
    const service = new Service(name, this.#folder, [...command, '--config', `${name}.yaml`]);
    this.#cleanup.add(() => service.kill());
    this.services.push(service);
    this.victims.push({ kind, victim: service });
  }

  async #link(kind: LinkKind, name: string, port: number): Promise<Link> {
    const link = await Link.to(port);
    this.#cleanup.add(() => link.close());
    this.links.push({ kind, name, link });
    return link;
  }
}

function serverVictim(database: string, current: () => Server): Victim {
  return {
    name: `server-${database}`,
    kill: () => current().killTree(),
    start: () => current().restart(),
    pause: () => current().pause(),
  };
}

/** Rejects only once all have ended, so that nothing is still starting during the cleanup. */
export async function allSettled(tasks: Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(tasks);
  await Promise.all(tasks);
}
