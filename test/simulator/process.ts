/**
 * One life of a simulated process. All that happens to it is an event that goes through `run`, so
 * a crash silences it, and a pause holds everything back as SIGSTOP does.
 */
import type { Logger } from 'pino';
import type { Clock } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import type { NamedPoint } from '../../host/points.js';
import { hasCode, messageOf } from '../../values/errors.js';
import type { Simulation } from './simulation.js';

const startOfTimeMs = Date.UTC(2030, 0, 1);

/** A machine's clock, which outlives its processes. */
export interface MachineClock {
  offsetMs: number;
  /** How long one of its timers' milliseconds really takes. */
  pace: number;
}

export class Process {
  readonly name: string;
  readonly host: Host;
  isAlive = true;
  pausedAtMs: number | undefined;
  /** Gives a promise if it has crashed or paused the process at that point. */
  onPoint: (point: NamedPoint) => Promise<void> | void = () => undefined;
  readonly #simulation: Simulation;
  #held: (() => void)[] = [];
  #isCatchingUp = false;

  constructor(simulation: Simulation, name: string, machine: MachineClock) {
    const { random } = simulation;
    const digits = () =>
      random
        .below(2 ** 32)
        .toString(16)
        .padStart(8, '0');
    this.name = name;
    this.#simulation = simulation;
    this.host = {
      clock: this.#clockOf(machine),
      random: random.next,
      uniqueId: () => digits() + digits(),
      log: this.#logger(),
      reach: (point) => {
        if (!this.isAlive) return new Promise(() => undefined);
        simulation.count(`point: ${point}`);
        return this.onPoint(point);
      },
    };
  }

  /** Only straight from an event of the scheduler. */
  run(action: () => void): void {
    if (!this.isAlive) return;
    if (this.pausedAtMs !== undefined || this.#isCatchingUp) this.#held.push(action);
    else this.#runNow(action);
  }

  after(delayMs: number, action: () => void): () => void {
    let isWanted = true;
    const cancel = this.#simulation.scheduler.after(delayMs, () =>
      this.run(() => isWanted && action()),
    );
    return () => {
      isWanted = false;
      cancel();
    };
  }

  sleep(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  pause(): void {
    this.pausedAtMs ??= this.#simulation.nowMs;
  }

  resume(): void {
    this.pausedAtMs = undefined;
    if (this.#isCatchingUp) return;
    this.#isCatchingUp = true;
    this.#simulation.scheduler.after(0, () => this.#catchUp());
  }

  #catchUp(): void {
    const action = this.isAlive && this.pausedAtMs === undefined ? this.#held.shift() : undefined;
    this.#isCatchingUp = action !== undefined;
    if (action === undefined) return;
    this.#simulation.scheduler.after(0, () => this.#catchUp());
    this.#runNow(action);
  }

  #runNow(action: () => void): void {
    this.#simulation.current = this;
    action();
  }

  #clockOf(machine: MachineClock): Clock {
    return {
      now: () => Math.floor(startOfTimeMs + this.#simulation.nowMs + machine.offsetMs),
      // As in Node.js, a timer takes a millisecond at least, and so does one that is too long.
      after: (delayMs, callback) =>
        this.after((delayMs >= 1 && delayMs < 2 ** 31 ? delayMs : 1) * machine.pace, callback),
      endOfTick: (callback) => void this.after(0, callback),
    };
  }

  #logger(): Logger {
    const write = (level: string) => (fields: any, message?: string) => {
      if (!this.isAlive) return;
      const text = () => `${message ?? ''} ${JSON.stringify(fields, showErrors)}`;
      if (level !== 'debug') this.#simulation.count(`log: ${message ?? fields}`);
      this.#simulation.trace(this.name, () => `${level}: ${text()}`);
      if (isBug(fields?.err)) this.#simulation.fail('error', `${this.name} logged ${text()}`);
    };
    const levels = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
    const logger: any = Object.fromEntries(levels.map((level) => [level, write(level)]));
    logger.child = () => logger;
    return logger;
  }
}

function showErrors(_key: string, value: unknown): unknown {
  return value instanceof Error ? messageOf(value) : value;
}

function isBug(error: unknown): boolean {
  return hasCode(error, 'internal', 'damaged') || error instanceof TypeError;
}
