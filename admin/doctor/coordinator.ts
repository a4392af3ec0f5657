import { finding, type Finding } from '../../engines/shared/diagnostics.js';
import { Client } from '../../client/client.js';
import { systemClock, withTimeout } from '../../host/clock.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Config } from '../../runtime/config/config.js';
import type { CoordinatorHandle } from '../../runtime/project/coordinator-handle.js';
import { isListening } from '../../runtime/project/probe.js';
import { findCoordinator, handleAt } from '../../runtime/project/remote.js';
import { commandLine } from '../../values/shell.js';
import { coordinatorAddresses } from '../inspect/coordinators.js';
import type { Findings } from './findings.js';

/** Whether one is running, or may be. */
export async function diagnoseCoordinators(
  findings: Findings,
  config: Config,
  hasLivingMember: boolean,
): Promise<boolean> {
  const advice = 'restart it, or correct its address';
  const addresses = await findings.attempt('reachable', advice, () => coordinatorAddresses(config));
  if (addresses === undefined) return true;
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
    return hasLivingMember;
  }
  for (const [index, address] of addresses.entries()) {
    const absent = finding('warning', `none listens at ${address}`, commandLine('coordinator'));
    const found = listening[index]
      ? await findings.attempt('reachable', advice, () => ask(config, address, addresses.length))
      : absent;
    if (found !== undefined) findings.add('reachable', found);
  }
  return true;
}

async function ask(config: Config, address: string, count: number): Promise<Finding> {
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
    await answerOf(`the coordinator at ${address}`, client.list({ limit: 1 }));
    return finding('ok', `one answers at ${address}`);
  } finally {
    await client.close();
  }
}

export function answerOf<T>(peer: string, call: Promise<T>): Promise<T> {
  const silence = (): Error => new MongrelError('unreachable', `${peer} does not answer`);
  return withTimeout(systemClock, limits.doctorAnswerMs, call, silence);
}
