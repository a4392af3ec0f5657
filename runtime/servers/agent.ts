import { createAgent } from '../../agent/open.js';
import type { Host } from '../../host/host.js';
import type { Guard } from '../../proto/security.js';
import { serveAgent } from '../../proto/serve.js';
import type { Library } from '../../step-libraries/library.js';
import { inContext, messageOf } from '../../values/errors.js';
import type { Config, DatabaseSettings } from '../config/config.js';
import type { TracingSettings } from '../config/monitoring.js';
import { loadSteps } from '../config/steps-source.js';
import { withAgentClock } from '../guard/agent-clock.js';
import { guardLibrary } from '../guard/library.js';
import { opening } from '../../host/cleanup.js';
import { agentReadings } from '../telemetry/readings.js';
import { startTelemetry } from '../telemetry/telemetry.js';
import { startMetrics, type MetricsListen } from './metrics.js';
import { readListenFlag, type ListenFlags, type Server } from './server.js';

/** Plain data. It holds secrets, so it goes to a process over a private channel only. */
export interface AgentProcessConfig {
  readonly settings: DatabaseSettings;
  readonly listen: string;
  readonly guard: Guard;
  readonly metrics?: MetricsListen | undefined;
  readonly tracing?: TracingSettings | undefined;
}

export function agentProcessConfig(
  config: Config,
  name: string,
  listen: string,
  metricsFlag?: string,
): AgentProcessConfig {
  const guard = config.agentSecurity(name).guard();
  const address = metricsFlag ?? config.agentMetrics(name);
  return {
    settings: config.database(name),
    listen,
    // A read-only token is for its metrics alone.
    guard: { ...guard, readOnlyTokens: [] },
    metrics: address === undefined ? undefined : { address, guard },
    tracing: config.tracing(),
  };
}

export async function startLoneAgent(
  config: Config,
  name: string,
  host: Host,
  flags: ListenFlags = {},
): Promise<Server> {
  const security = config.agentSecurity(name);
  const listen = readListenFlag(flags, 'listen', security) ?? config.agentListen(name);
  if (listen === undefined) {
    const hint = 'add a line such as "agent: 127.0.0.1:7401", or use "mongrel up"';
    throw config.agentError(name, `${name} has no "agent" address to listen on`, hint);
  }
  const processConfig = agentProcessConfig(
    config,
    name,
    listen,
    readListenFlag(flags, 'metrics', security),
  );
  return startAgent(processConfig, await loadSteps(processConfig.settings.steps), host);
}

export function startAgent(
  { settings, listen, guard, metrics, tracing }: AgentProcessConfig,
  library: Library,
  host: Host,
): Promise<Server> {
  const { name } = settings;
  return opening<Server>(async (cleanup) => {
    const options = {
      service: `mongrel-agent-${name}`,
      tracing,
      hasMetrics: metrics !== undefined,
    };
    const telemetry = await startTelemetry(host, options, cleanup);
    const agent = createAgent({
      ...settings,
      library: guardLibrary(library, settings, host.log),
      host: withAgentClock(telemetry.host, cleanup),
    });
    cleanup.add(() => agent.close());
    await agent.open();
    const listener = await serveAgent(
      listen,
      () => agent.connect(),
      guard,
      () => agent.isServing(),
    );
    cleanup.add(() => listener.close());
    host.log.info({ database: name, address: listener.address }, 'agent is listening');
    return {
      address: listener.address,
      metrics: await startMetrics(metrics, telemetry, () => agentReadings(agent, name), cleanup),
      drain: (timeMs) => agent.drain(timeMs),
      close: cleanup.run,
    };
  }).catch((error: unknown) => {
    const context = `database ${name}`;
    throw messageOf(error).startsWith(context) ? error : inContext(context, error);
  });
}
