import type { Authenticator } from '../../proto/authenticator.js';
import type { Cleanup } from '../../host/cleanup.js';
import type { Reading } from '../telemetry/metrics.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import { urlOf } from './server.js';

/** Gives the URL, if they are served. */
export async function startMetrics(
  address: string | undefined,
  authenticator: Authenticator,
  { host, metrics }: Telemetry,
  read: () => Promise<Reading[]>,
  cleanup: Cleanup,
): Promise<string | undefined> {
  if (address === undefined || metrics === undefined) return undefined;
  const { serveMetrics } = await import('../telemetry/serve-metrics.js');
  const render = async (): Promise<string> => metrics.render(await read());
  const listener = await serveMetrics(address, authenticator, render);
  cleanup.add(() => listener.close());
  const url = urlOf(listener, authenticator.guard, '/metrics');
  host.log.info({ url }, 'serving metrics');
  return url;
}
