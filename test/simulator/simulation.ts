/** What every part of one seed's world shares: time, chance, the trace, the tally and the verdict. */
import { createHash, type Hash } from 'node:crypto';
import { seededRandom, type Random } from '../support/random.js';
import { Scheduler } from './scheduler.js';

export type Tracing = 'off' | 'digest' | 'print';

export type Rule =
  | 'atomicity'
  | 'serializability'
  | 'ending'
  | 'exactly-once'
  | 'durability'
  | 'fencing'
  | 'meaning'
  | 'leftovers'
  | 'error';

export interface Violation {
  readonly rule: Rule;
  readonly message: string;
  readonly atMs: number;
}

export class Simulation {
  readonly scheduler = new Scheduler();
  readonly random: Random;
  readonly tally: Record<string, number> = {};
  /** The first. It ends the seed. */
  violation: Violation | undefined;
  /** While false, nothing goes wrong. */
  isStormy = false;
  /** The process whose event is running. */
  current: { readonly name: string; readonly isAlive: boolean } | undefined;
  readonly #tracing: Tracing;
  readonly #hash: Hash = createHash('sha256');

  constructor(seed: number, tracing: Tracing) {
    this.random = seededRandom(seed);
    this.#tracing = tracing;
  }

  get nowMs(): number {
    return this.scheduler.nowMs;
  }

  chance(probability: number): boolean {
    return this.random.next() < probability;
  }

  /** Every order of magnitude in the range is as likely as any other. */
  between(lowest: number, highest: number): number {
    return lowest * (highest / lowest) ** this.random.next();
  }

  /** Whether a fault of this kind strikes now. */
  strikes(fault: string, probability: number): boolean {
    if (!this.isStormy || !this.chance(probability)) return false;
    this.fault(fault);
    return true;
  }

  fault(kind: string, detail = ''): void {
    this.count(`fault: ${kind}`);
    this.trace('FAULT', () => `${kind} ${detail}`);
  }

  count(what: string, amount = 1): void {
    this.tally[what] = (this.tally[what] ?? 0) + amount;
  }

  trace(who: string, describe: () => string): void {
    if (this.#tracing === 'off') return;
    const line = `${this.nowMs.toFixed(3).padStart(11)} ${who.padEnd(10)} ${describe()}\n`;
    this.#hash.update(line);
    if (this.#tracing === 'print') process.stdout.write(line);
  }

  digest(): string {
    return this.#hash.digest('hex');
  }

  fail(rule: Rule, message: string): void {
    if (this.violation !== undefined) return;
    this.trace('VIOLATION', () => `${rule}: ${message}`);
    this.violation = { rule, message, atMs: this.nowMs };
  }

  require(holds: boolean, rule: Rule, describe: () => string): void {
    if (!holds) this.fail(rule, describe());
  }
}
