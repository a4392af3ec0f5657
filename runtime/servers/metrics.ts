import type { Guard } from '../../proto/security.js';
import type { Cleanup } from '../../host/cleanup.js';
import type { Reading } from '../telemetry/metrics.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import { urlOf } from './server.js';

export interface MetricsListen {
  readonly address: string;
  readonly guard: Guard;
}

/** Gives the URL, if they are served. */
export async function startMetrics(
  listen: MetricsListen | undefined,
  { host, metrics }: Telemetry,
  read: () => Promise<Reading[]>,
  cleanup: Cleanup,
): Promise<string | undefined> {
  if (listen === undefined || metrics === undefined) return undefined;
  const { serveMetrics } = await import('../telemetry/serve-metrics.js');
  const render = async (): Promise<string> => metrics.render(await read());
  const listener = await serveMetrics(listen.address, listen.guard, render);
  cleanup.add(() => listener.close());
  const url = urlOf(listener, listen.guard, '/metrics');
  host.log.info({ url }, 'serving metrics');
  return url;
}
