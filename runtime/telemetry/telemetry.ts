/** Gives a process the observers that its settings ask for. The others are not even loaded. */
import type { Host } from '../../host/host.js';
import type { Finish, Observer } from '../../host/observer.js';
import type { TracingSettings } from '../config/monitoring.js';
import type { Cleanup } from '../../host/cleanup.js';
import { logObserver } from './log.js';
import type { Metrics } from './metrics.js';

export interface TelemetryOptions {
  /** What the process is called in traces. */
  readonly service: string;
  readonly tracing: TracingSettings | undefined;
  readonly hasMetrics?: boolean;
}

export interface Telemetry {
  readonly host: Host;
  readonly metrics: Metrics | undefined;
}

export async function startTelemetry(
  host: Host,
  { service, tracing, hasMetrics = false }: TelemetryOptions,
  cleanup: Cleanup,
): Promise<Telemetry> {
  const metrics = hasMetrics ? new (await import('./metrics.js')).Metrics() : undefined;
  const observers: Observer[] = metrics === undefined ? [] : [metrics];
  if (host.log.isLevelEnabled('debug')) observers.push(logObserver(host.log));
  if (tracing !== undefined) {
    const tracer = new (await import('./tracing.js')).Tracing(service, tracing, host.log);
    cleanup.add(() => tracer.close());
    observers.push(tracer);
  }
  return { host: observers.length === 0 ? host : { ...host, observer: all(observers) }, metrics };
}

function all(observers: readonly Observer[]): Observer {
  const finishAll =
    (finishes: Finish[]): Finish =>
    (error) => {
      for (const finish of finishes) finish(error);
    };
  return {
    runEnded: (run) => observers.forEach((each) => each.runEnded(run)),
    attemptBegan: (attempt) => finishAll(observers.map((each) => each.attemptBegan(attempt))),
    callBegan: (call) => finishAll(observers.map((each) => each.callBegan(call))),
  };
}
