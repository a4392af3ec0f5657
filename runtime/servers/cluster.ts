/** What `up` runs: a coordinator in this process, and a child process for each agent. */
import type { Host } from '../../host/host.js';
import { randomToken } from '../../proto/access.js';
import { localAddress } from '../../proto/address.js';
import { protectionOf, type Credentials, type Guard } from '../../proto/security.js';
import type { Config } from '../config/config.js';
import { watchAgentCredentials, watchGuard, type Watch } from '../config/live-security.js';
import { anyLoopbackPort, hasFixedPort } from '../config/settings.js';
import { loadSteps } from '../config/steps-source.js';
import { opening } from '../../host/cleanup.js';
import { agentProcessConfig } from './agent.js';
import {
  agentAddresses,
  coordinatorProcessConfig,
  holdProjectLock,
  startCoordinator,
} from './coordinator.js';
import type { AgentEndpoint } from './coordinator.js';
import type { AgentProcessInfo, ListenFlags, Server } from './server.js';
import { Supervisor } from './supervisor.js';

interface Child {
  readonly name: string;
  readonly supervisor: Supervisor;
  /** These two are as the configuration has them. */
  readonly guard: Guard;
  readonly credentials: Credentials;
  readonly privateToken: string | undefined;
}

export async function startCluster(
  config: Config,
  host: Host,
  flags: ListenFlags = {},
): Promise<Server> {
  // Finds every mistake in the settings and the step libraries before any agent starts.
  const processConfig = coordinatorProcessConfig(config, flags);
  const children: Child[] = [];
  for (const name of agentAddresses(config, processConfig.listen).keys()) {
    children.push(await prepareChild(config, name, host));
  }
  return opening(async (cleanup) => {
    await holdProjectLock(config, cleanup);
    cleanup.add(async () => {
      await Promise.all(children.map(({ supervisor }) => supervisor.stop()));
    });
    const watch = { config, log: host.log, cleanup };
    const started = await Promise.all(children.map((child) => startChild(child, watch)));
    const agents = new Map(started.map(([{ database }, endpoint]) => [database, endpoint]));
    const coordinator = await startCoordinator(
      { config, processConfig, agents, host, slot: 0 },
      cleanup,
    );
    await coordinator.attachAll();
    // The agents must serve until the coordinator has drained. Each drains when it is stopped.
    return { ...coordinator, agents: started.map(([info]) => info) };
  });
}

async function prepareChild(config: Config, name: string, host: Host): Promise<Child> {
  const processConfig = agentProcessConfig(
    config,
    name,
    config.agentListen(name) ?? anyLoopbackPort,
  );
  await loadSteps(processConfig.settings.steps);
  const { listen, guard } = processConfig;
  // Other processes may dial an agent on a fixed port, with the configured credentials. Any other
  // agent is dialled by this process alone, so it can be given a token that nobody else knows.
  const { hasCredentials } = protectionOf({ ...guard, readOnlyTokens: [] });
  const privateToken = hasFixedPort(listen) || hasCredentials ? undefined : randomToken();
  const supervisor = new Supervisor({ ...processConfig, privateToken }, host);
  return { name, supervisor, guard, credentials: config.agentCredentials(name), privateToken };
}

async function startChild(child: Child, watch: Watch): Promise<[AgentProcessInfo, AgentEndpoint]> {
  const { name, supervisor, privateToken } = child;
  watchGuard(watch, name, child.guard, (guard) => supervisor.replaceGuard(guard));
  const configured = watchAgentCredentials(watch, name, child.credentials);
  const credentials = (): Credentials => {
    const { token = privateToken, tls, insecure } = configured();
    // The port is known to be its own child's. The certificate has the name that other machines use.
    return { token, tls: tls && { ...tls, acceptsAnyName: true }, insecure };
  };
  const info = await supervisor.start();
  return [info, { address: localAddress(info.address), credentials }];
}
