/** Other programs at each database, on plain driver sessions at the engine's default isolation level. */
import { setTimeout as pause } from 'node:timers/promises';
import { withSession, type Session } from '../support/databases-sessions.js';
import { seededRandom, type Random } from '../support/random.js';
import { migrations, migrationSettings } from './migrations.js';
import { sharePairs, type ShareOrders } from './shares.js';
import { accountsPerSite, siteKinds, sites, type Site } from './sites.js';
import type { System } from './system.js';

export interface NeighbourRecord {
  /** Writes to `shares`, each of which adds one to a row's `visits`. */
  visits: { sent: number; acknowledged: number };
  /** The names of those that succeeded. */
  migrations: string[];
}

const longestWritePauseMs = 80;
const longestMigrationPauseMs = 3000;
const reconnectPauseMs = 100;
/** A statement that no fault, lock or deadlock excuses. */
const mistakes = /^(42...|ER_PARSE_ERROR|ER_BAD_FIELD_ERROR|ER_NO_SUCH_TABLE|SQLITE_ERROR)$/;

export class Neighbours {
  readonly records = {} as Record<Site, NeighbourRecord>;
  readonly #system: System;
  readonly #shares: ShareOrders;
  #isStopping = false;

  constructor(system: System, shares: ShareOrders) {
    this.#system = system;
    this.#shares = shares;
    for (const site of sites) {
      this.records[site] = { visits: { sent: 0, acknowledged: 0 }, migrations: [] };
    }
  }

  get haveAllWorked(): boolean {
    return Object.values(this.records).every(hasWorked);
  }

  /** Each promise ends after `stop`. */
  start(seed: number): Promise<void>[] {
    return sites.flatMap((site, index) => {
      const [writing, migrating] = [20, 30].map((offset) => seededRandom(seed + offset + index));
      const settings = migrationSettings[siteKinds[site].engine];
      return [
        this.#repeat(site, [], (session) => this.#write(site, session, writing)),
        this.#repeat(site, settings, (session) => this.#migrate(site, session, migrating)),
      ];
    });
  }

  stop(): void {
    this.#isStopping = true;
  }

  /** After a failure it takes a new session, and so rolls back. */
  async #repeat(
    site: Site,
    settings: string[],
    work: (session: Session) => Promise<void>,
  ): Promise<void> {
    while (!this.#isStopping) {
      try {
        await withSession(this.#system.databases[site].url, async (session) => {
          for (const sql of settings) await session.query(sql);
          while (!this.#isStopping) await work(session);
        });
      } catch (error) {
        if (mistakes.test(String((error as { code?: unknown }).code))) throw error;
        await pause(reconnectPauseMs);
      }
    }
  }

  /** It changes no amount, so every total stays what it was. */
  async #write(site: Site, { query }: Session, random: Random): Promise<void> {
    await pause(random.below(longestWritePauseMs));
    const { key } = this.#shares;
    if (random.below(20) === 0) {
      const account = random.below(accountsPerSite);
      await query(`UPDATE accounts SET visits = visits + 1 WHERE id = ${account}`);
    }
    const { visits } = this.records[site];
    if (!sharePairs[key].includes(site) && visits.acknowledged > 0) return;
    visits.sent += 1;
    await query(`UPDATE shares SET visits = visits + 1 WHERE id = ${key}`);
    visits.acknowledged += 1;
  }

  async #migrate(site: Site, { query }: Session, random: Random): Promise<void> {
    if (this.records[site].migrations.length > 0)
      await pause(random.below(longestMigrationPauseMs));
    const [name, statements] = random.pick(Object.entries(migrations[siteKinds[site].engine]));
    for (const sql of statements) await query(sql);
    this.records[site].migrations.push(name);
  }
}

export function hasWorked({ visits, migrations }: NeighbourRecord): boolean {
  return visits.acknowledged > 0 && migrations.length > 0;
}
