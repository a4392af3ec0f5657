/** The process that a Supervisor starts for an agent. It never outlives its parent for long. */
import { systemHost } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { toFailure } from '../../proto/failure.js';
import { loadSteps } from '../config/steps-source.js';
import { guardProcess } from '../guard/process.js';
import { retryWhileInUse } from '../project/lock.js';
import { startAgent, type AgentProcessConfig, type AgentServer } from './agent.js';
import { keepHeapTight } from './heap.js';
import type { AgentReport } from './supervisor.js';

/** The exit code, which is the same as that of a command whose server cannot be reached. */
const failedToStart = 3;
/** How long it may take to drain and close. Less than the Supervisor allows before it kills. */
const closeGraceMs = 3000;
/** The agent of an `up` that was killed may hold the log and the port while it closes. */
const predecessorWaitMs = closeGraceMs + 1000;

let server: AgentServer | undefined;
/** The parent sends the configuration again whenever the tokens or certificates in it change. */
let latest: AgentProcessConfig | undefined;
let isExiting = false;

function shutDown(): void {
  if (isExiting) return;
  isExiting = true;
  const exit = (): never => process.exit(0);
  setTimeout(exit, closeGraceMs);
  stop().then(exit, exit);
}

async function stop(): Promise<void> {
  if (process.connected) await server?.drain(closeGraceMs / 2);
  await server?.close();
}

function report(message: AgentReport): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, undefined, undefined, resolve));
}

// The operating system closes the channel however the parent ends, kill -9 included.
process.on('disconnect', shutDown).on('SIGTERM', shutDown);
// A terminal sends Ctrl-C to the parent too, which stops the coordinator before the agents.
process.on('SIGINT', () => undefined);
if (!process.connected) shutDown();
guardProcess();
keepHeapTight();

const processConfig = await new Promise<AgentProcessConfig>((resolve) => {
  process.on('message', (message) => {
    latest = message as AgentProcessConfig;
    server?.replaceGuard(latest.guard);
    resolve(latest);
  });
});

try {
  const host = systemHost(createLog('info'));
  const library = await loadSteps(processConfig.settings.steps);
  server = await retryWhileInUse(predecessorWaitMs, () => startAgent(processConfig, library, host));
  if (latest !== undefined) server.replaceGuard(latest.guard);
  await report({ address: server.address });
} catch (error) {
  await report({ failure: toFailure(error) });
  process.exit(failedToStart);
}
