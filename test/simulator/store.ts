/** Drivers for the state store: as a file beside one coordinator, or as a server that several share. */
import type { StateDriver, Statement } from '../../coordinator/state/driver.js';
import { MongrelError, hasCode, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Network } from './network.js';
import type { Process } from './process.js';
import type { Simulation } from './simulation.js';
import { StateTables } from './state-tables.js';

export const storeName = 'store';

export class SimulatedStore {
  readonly tables: StateTables;
  readonly #network: Network;
  readonly #simulation: Simulation;
  readonly #enlisted = new Map<number, () => void>();
  #downUntilMs = 0;

  constructor(network: Network) {
    this.tables = new StateTables(network.settings.isShared);
    this.#network = network;
    this.#simulation = network.simulation;
  }

  goDown(durationMs: number): void {
    this.#downUntilMs = Math.max(this.#downUntilMs, this.#simulation.nowMs + durationMs);
  }

  driverFor(process: Process): StateDriver {
    return this.#network.settings.isShared
      ? this.#serverDriver(process)
      : this.#fileDriver(process);
  }

  get #isDown(): boolean {
    return this.#simulation.nowMs < this.#downUntilMs;
  }

  #strikes(fault: string): boolean {
    return this.#simulation.strikes(fault, this.#network.settings.storeFaultRate);
  }

  /** SQLite answers at once, and an outage is a full disk. */
  #fileDriver(process: Process): StateDriver {
    const never = new Promise<never>(() => undefined);
    return {
      isShared: false,
      read: async (sql, values) => (process.isAlive ? this.#read(process, sql, values) : never),
      transact: async (statements) => {
        if (!process.isAlive) return never;
        if (!this.#isDown && !this.#strikes('failed write to the store'))
          return this.#transact(process, statements);
        throw new MongrelError('storage-failed', 'the state store: the disk is full');
      },
      close: async () => undefined,
    };
  }

  #serverDriver(process: Process): StateDriver {
    const { name } = process;
    return {
      isShared: true,
      read: (sql, values) =>
        this.#ask(process, 'unreachable', () => this.#read(process, sql, values)),
      transact: (statements) =>
        this.#ask(process, 'outcome-unknown', () => this.#transact(process, statements)),
      listen: (epoch, onWake) =>
        this.#enlisted.set(epoch, () => {
          if (!this.#strikes('lost wake-up from the store'))
            process.after(this.#network.delayMs(storeName, name), onWake);
        }),
      close: async () => undefined,
    };
  }

  /** What has been sent is carried out, whether or not its sender is still there, or still waits. */
  #ask<T>(
    process: Process,
    ifCutOff: 'unreachable' | 'outcome-unknown',
    work: () => T,
  ): Promise<T> {
    const { scheduler } = this.#simulation;
    const what = ifCutOff === 'unreachable' ? 'read' : 'commit';
    return new Promise((resolve, reject) => {
      if (!process.isAlive) return;
      const cutOff = () =>
        reject(new MongrelError(ifCutOff, 'the state store: the connection broke'));
      const cancelTimeout = process.after(limits.stateAnswerMs, cutOff);
      const reply = (settle: () => void) =>
        process.after(this.#network.delayMs(storeName, process.name), () => {
          cancelTimeout();
          settle();
        });
      const arrive = () => {
        try {
          const result = work();
          reply(
            this.#strikes(`lost reply to a ${what} in the store`) ? cutOff : () => resolve(result),
          );
        } catch (error) {
          reply(() => reject(error));
        }
      };
      const travelMs = this.#network.delayMs(process.name, storeName);
      if (this.#isDown) {
        reply(() => reject(new MongrelError('unreachable', 'the state store is down')));
      } else if (what === 'commit' && this.#strikes('late commit in the store')) {
        reply(cutOff);
        scheduler.after(travelMs + this.#simulation.between(1, 5000), arrive);
      } else {
        scheduler.after(travelMs, () => (this.#isDown ? reply(cutOff) : arrive()));
      }
    });
  }

  #read(process: Process, sql: string, values: Statement['values']): any[] {
    const rows = this.tables.read(sql, values);
    this.#simulation.trace(
      storeName,
      () => `${process.name} reads ${show({ sql, values })}: ${JSON.stringify(rows)}`,
    );
    return rows;
  }

  #transact(process: Process, statements: readonly Statement[]): number[] {
    const simulation = this.#simulation;
    try {
      const counts = this.tables.transact(statements);
      statements.forEach((statement, index) => {
        simulation.trace(
          storeName,
          () => `${process.name} changes ${counts[index]} by ${show(statement)}`,
        );
        if (statement.wakes === undefined) return;
        simulation.count('path: a letter between coordinators');
        this.#enlisted.get(statement.wakes)?.();
      });
      return counts;
    } catch (error) {
      simulation.trace(storeName, () => `refuses ${process.name}: ${messageOf(error)}`);
      if (hasCode(error, 'in-use')) simulation.count('path: the store fences a write out');
      else simulation.fail('error', `the store refused a statement: ${messageOf(error)}`);
      throw error;
    }
  }
}

function show({ sql, values }: Statement): string {
  const given = values.filter((value) => value !== null);
  return `${sql
    .trim()
    .replace(/\s+/g, ' ')
    .replace(/^SELECT .{40,}? FROM/, 'SELECT ... FROM')
    .slice(0, 90)} ${JSON.stringify(given)}`;
}
