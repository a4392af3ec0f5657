import { createAgent, type Agent } from '../../agent/open.js';
import { outageKindOf } from '../../drivers/outage.js';
import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import { sleep } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { Authenticator } from '../../proto/authenticator.js';
import type { Guard } from '../../proto/security.js';
import { serveAgent } from '../../proto/serve.js';
import type { Library } from '../../step-libraries/library.js';
import { inContext, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Config, DatabaseSettings } from '../config/config.js';
import { watchGuard } from '../config/live-security.js';
import type { TracingSettings } from '../config/monitoring.js';
import { loadSteps } from '../config/steps-source.js';
import { withAgentClock } from '../guard/agent-clock.js';
import { guardLibrary } from '../guard/library.js';
import { opening } from '../../host/cleanup.js';
import { agentReadings } from '../telemetry/readings.js';
import { startTelemetry } from '../telemetry/telemetry.js';
import { startMetrics } from './metrics.js';
import { readListenFlag, type ListenFlags, type Server } from './server.js';

/** Plain data. It holds secrets, so it goes to a process over a private channel only. */
export interface AgentProcessConfig {
  readonly settings: DatabaseSettings;
  readonly listen: string;
  readonly guard: Guard;
  /** Asked of its callers while the guard has no token for them. */
  readonly privateToken?: string | undefined;
  readonly metrics?: string | undefined;
  readonly tracing?: TracingSettings | undefined;
}

export interface AgentServer extends Server {
  replaceGuard(guard: Guard): void;
}

export function agentProcessConfig(
  config: Config,
  name: string,
  listen: string,
  metricsFlag?: string,
): AgentProcessConfig {
  return {
    settings: config.database(name),
    listen,
    guard: config.agentSecurity(name).guard(),
    metrics: metricsFlag ?? config.agentMetrics(name),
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
  const library = await loadSteps(processConfig.settings.steps);
  return opening(async (cleanup) => {
    const server = await startAgent(processConfig, library, host);
    cleanup.add(() => server.close());
    const watch = { config, log: host.log, cleanup };
    watchGuard(watch, name, processConfig.guard, (guard) => server.replaceGuard(guard));
    return { ...server, close: cleanup.run };
  });
}

export function startAgent(
  { settings, listen, guard, privateToken, metrics, tracing }: AgentProcessConfig,
  library: Library,
  host: Host,
): Promise<AgentServer> {
  const { name } = settings;
  // A read-only token is for its metrics alone.
  const forCalls = ({ tokens = [], ...rest }: Guard): Guard => ({
    ...rest,
    tokens: tokens.length === 0 && privateToken !== undefined ? [privateToken] : tokens,
    readOnlyTokens: [],
  });
  return opening<AgentServer>(async (cleanup) => {
    const callers = new Authenticator(forCalls(guard), host.log);
    const scrapers = new Authenticator(guard, host.log);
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
    await agent.open().catch((error: unknown) => {
      // A server that reports an outage has been found. One that is silent may be a mistake in the URL.
      if (outageKindOf(error) === undefined) throw error;
      host.log.warn({ database: name, cause: messageOf(error) }, 'waiting for the database');
      const stopped = new CancelSource();
      cleanup.add(() => stopped.abort());
      void keepOpening(agent, host, stopped.signal);
    });
    const listener = await serveAgent(
      listen,
      () => agent.connect(),
      callers,
      () => agent.health(),
    );
    cleanup.add(() => listener.close());
    host.log.info({ database: name, address: listener.address }, 'agent is listening');
    return {
      address: listener.address,
      metrics: await startMetrics(
        metrics,
        scrapers,
        telemetry,
        () => agentReadings(agent, name),
        cleanup,
      ),
      replaceGuard(next) {
        callers.replace(forCalls(next));
        scrapers.replace(next);
      },
      drain: (timeMs) => agent.drain(timeMs),
      close: cleanup.run,
    };
  }).catch((error: unknown) => {
    const context = `database ${name}`;
    throw messageOf(error).startsWith(context) ? error : inContext(context, error);
  });
}

/** Meanwhile the agent listens, and its health and its coordinators' runs show why it does not serve. */
async function keepOpening(agent: Agent, { clock }: Host, stopped: CancelToken): Promise<void> {
  while (!stopped.aborted) {
    const [{ status }] = await Promise.allSettled([agent.open()]);
    if (status === 'fulfilled') return;
    await sleep(clock, limits.agentOpenRetryMs, stopped);
  }
}
