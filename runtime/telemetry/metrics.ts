/** Prometheus metrics. A label holds a name from a spec or the configuration, never users' data. */
import { Gauge, Histogram, Registry, collectDefaultMetrics } from 'prom-client';
import type { AttemptFacts, CallFacts, EndedRun, Finish, Observer } from '../../host/observer.js';
import { outcomeOf } from './outcome.js';

const shortSeconds = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
const longSeconds = [0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 600, 3600, 86_400, 604_800];

/** A gauge's values at the moment of a scrape. */
export interface Reading {
  readonly name: string;
  readonly help: string;
  readonly values: readonly (readonly [labels: Record<string, string>, value: number])[];
}

export class Metrics implements Observer {
  readonly #registry = new Registry();
  readonly #runs = new Histogram({
    name: 'mongrel_run_seconds',
    help: 'Runs that have ended, by the time from their start.',
    labelNames: ['interaction', 'status'],
    buckets: longSeconds,
    registers: [this.#registry],
  });
  readonly #attempts = new Histogram({
    name: 'mongrel_attempt_seconds',
    help: 'Tries at global transactions and compensations.',
    labelNames: ['transaction', 'kind', 'outcome'],
    buckets: shortSeconds,
    registers: [this.#registry],
  });
  readonly #calls = new Histogram({
    name: 'mongrel_agent_call_seconds',
    help: 'Steps, votes, commits and rollbacks at a database.',
    labelNames: ['database', 'call', 'step', 'outcome'],
    buckets: shortSeconds,
    registers: [this.#registry],
  });

  constructor() {
    collectDefaultMetrics({ register: this.#registry });
  }

  runEnded({ interaction, status, startedAtMs, endedAtMs }: EndedRun): void {
    this.#runs.observe({ interaction, status }, Math.max(0, endedAtMs - startedAtMs) / 1000);
  }

  attemptBegan({ transaction, isCompensation }: AttemptFacts): Finish {
    const kind = isCompensation ? 'compensation' : 'transaction';
    const stop = this.#attempts.startTimer({ transaction, kind });
    return (error) => stop({ outcome: outcomeOf(error) });
  }

  callBegan({ database, call, step = '' }: CallFacts): Finish {
    const stop = this.#calls.startTimer({ database, call, step });
    return (error) => stop({ outcome: outcomeOf(error) });
  }

  /** In Prometheus's text format. */
  render(readings: readonly Reading[]): Promise<string> {
    const registry = Registry.merge([this.#registry]);
    for (const { name, help, values } of readings) {
      const labelNames = Object.keys(values[0]?.[0] ?? {});
      const gauge = new Gauge({ name, help, labelNames, registers: [registry] });
      for (const [labels, value] of values) gauge.set(labels, value);
    }
    return registry.metrics();
  }
}
