import { finding } from '../../engines/shared/diagnostics.js';
import { Client } from '../../client/client.js';
import type { DatabaseStatus } from '../../client/types.js';
import { systemClock, withTimeout } from '../../host/clock.js';
import { MongrelError, inContext } from '../../values/errors.js';
import { errorOf, serving } from '../../values/health.js';
import { limits } from '../../values/limits.js';
import type { Config } from '../../runtime/config/config.js';
import type { CoordinatorHandle } from '../../runtime/project/coordinator-handle.js';
import { isListening } from '../../runtime/project/probe.js';
import { findCoordinator, handleAt } from '../../runtime/project/remote.js';
import { commandLine } from '../../values/shell.js';
import { coordinatorAddresses } from '../inspect/coordinators.js';
import type { Project } from '../inspect/project.js';
import type { Findings } from './findings.js';

export async function diagnoseCoordinators(
  findings: Findings,
  config: Config,
  hasLivingMember: boolean,
): Promise<Pick<Project, 'isRunning' | 'troubles'>> {
  const troubles = new Map<string, string>();
  const advice = 'restart it, or correct its address';
  const addresses = await findings.attempt('reachable', advice, () => coordinatorAddresses(config));
  if (addresses === undefined) return { isRunning: true, troubles };
  const listening = await Promise.all(addresses.map(isListening));
  if (!listening.includes(true)) {
    const fix = '-- list the living ones under coordinator.addresses';
    const unknown = finding(
      'warning',
      'none that is in the membership table can be found from here',
      fix,
    );
    const stopped = finding('note', 'none is running', commandLine('up'));
    findings.add('reachable', hasLivingMember ? unknown : stopped);
    return { isRunning: hasLivingMember, troubles };
  }
  for (const [index, address] of addresses.entries()) {
    if (listening[index] !== true) {
      const start = commandLine('coordinator');
      findings.add('reachable', finding('warning', `none listens at ${address}`, start));
      continue;
    }
    const asking = (): Promise<DatabaseStatus[]> => ask(config, address, addresses.length);
    const databases = await findings.attempt('reachable', advice, asking);
    if (databases === undefined) continue;
    findings.add('reachable', finding('ok', `one answers at ${address}`));
    for (const { name, trouble } of databases) if (trouble !== null) troubles.set(name, trouble);
  }
  return { isRunning: true, troubles };
}

/** Rejects unless it is serving. Gives what it says of the databases. */
async function ask(config: Config, address: string, count: number): Promise<DatabaseStatus[]> {
  // A lone one is found as every command finds it, with the credentials that its record gives.
  const handle: CoordinatorHandle | undefined = await (count === 1
    ? findCoordinator(config)
    : handleAt([address], config));
  if (handle === undefined) {
    throw new MongrelError('unreachable', `what listens at ${address} is no coordinator`);
  }
  const client = new Client({
    calls: () => Promise.resolve(handle.calls),
    close: () => handle.close(),
  });
  try {
    const peer = `the coordinator at ${address}`;
    await answerOf(peer, client.list({ limit: 1 }));
    await requireHealthy(config, peer, address);
    return await answerOf(peer, client.databases());
  } finally {
    await client.close();
  }
}

/** It has answered a call already. A command that serves others for a while may have no TLS. */
async function requireHealthy(config: Config, peer: string, address: string): Promise<void> {
  const { askHealth } = await import('../../proto/health.js');
  const tls = config.coordinatorSecurity.callerTls();
  const asking = askHealth(peer, address, tls && { ...tls, acceptsAnyName: true });
  const health = await asking.catch(() => serving);
  if (health.state !== 'serving') throw inContext(`${peer} is not serving`, errorOf(health));
}

export function answerOf<T>(peer: string, call: Promise<T>): Promise<T> {
  const silence = (): Error => new MongrelError('unreachable', `${peer} does not answer`);
  return withTimeout(systemClock, limits.doctorAnswerMs, call, silence);
}
