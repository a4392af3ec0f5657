/** The commands that serve until they are told to stop. */
import { systemHost, type Host } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import { keepHeapTight } from '../../runtime/servers/heap.js';
import type { ListenFlags, Server } from '../../runtime/servers/server.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';
import { listenForStop } from '../terminal/signals.js';

export function up(options: Options): Promise<ExitCode> {
  return serve(options, async (config, host, flags) => {
    const { startCluster } = await import('../../runtime/servers/cluster.js');
    return startCluster(config, host, flags);
  });
}

export function coordinator(options: Options): Promise<ExitCode> {
  return serve(options, async (config, host, flags) => {
    const { startLoneCoordinator } = await import('../../runtime/servers/coordinator.js');
    return startLoneCoordinator(config, host, flags);
  });
}

export function agent(name: string, options: Options): Promise<ExitCode> {
  return serve(options, async (config, host, flags) => {
    const { startLoneAgent } = await import('../../runtime/servers/agent.js');
    return startLoneAgent(config, name.normalize(), host, flags);
  });
}

async function serve(
  options: Options,
  start: (config: Config, host: Host, flags: ListenFlags) => Promise<Server>,
): Promise<ExitCode> {
  keepHeapTight();
  const stop = listenForStop();
  const host = systemHost(createLog('info'));
  const server = await start(new Config(options.config), host, options as ListenFlags).catch(
    (error: unknown) => {
      // Ctrl-C also reaches agents that are still starting, whose end is then no failure.
      if (stop.signal.aborted) return undefined;
      throw error;
    },
  );
  if (server === undefined) return exitCodes.done;
  const { address, agents, console, metrics } = server;
  const ready = { status: 'ready', address, agents, console, metrics };
  if (!stop.signal.aborted) printResult(ready, [`ready ${address}`]);
  await stop.requested;
  host.log.info('draining');
  try {
    await server.drain();
  } finally {
    host.log.info('stopping');
    await server.close();
  }
  return exitCodes.done;
}
