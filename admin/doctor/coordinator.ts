import { remark, type Remark } from '../../engines/shared/diagnostics.js';
import { Client } from '../../client/client.js';
import { systemClock, withTimeout } from '../../host/clock.js';
import { localAddress } from '../../proto/address.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Config } from '../../runtime/config/config.js';
import { readLiveRecords } from '../../runtime/project/address-record.js';
import type { CoordinatorHandle } from '../../runtime/project/coordinator-handle.js';
import { isListening } from '../../runtime/project/probe.js';
import { findCoordinator, handleAt } from '../../runtime/project/remote.js';
import { commandLine } from '../../values/shell.js';
import type { Findings } from './findings.js';

/** Where this project's coordinators should be found, whether or not they are there. */
export function coordinatorAddresses(config: Config): string[] {
  const recorded = readLiveRecords(config).map(({ address }) => address);
  const listen = config.coordinatorListen();
  const configured = listen === undefined ? [] : [localAddress(listen)];
  return config.coordinatorAddresses() ?? (recorded.length > 0 ? recorded : configured);
}

/** Whether one is running, or may be. */
export async function diagnoseCoordinators(
  findings: Findings,
  config: Config,
  isOnRoll: boolean,
): Promise<boolean> {
  const advice = 'restart it, or correct its address';
  const addresses = await findings.attempt('reachable', advice, () => coordinatorAddresses(config));
  if (addresses === undefined) return true;
  const listening = await Promise.all(addresses.map(isListening));
  if (!listening.includes(true)) {
    const mend = '-- list the living ones under coordinator.addresses';
    const unknown = remark('warning', 'none that is on the roll can be found from here', mend);
    const stopped = remark('note', 'none is running', commandLine('up'));
    findings.add('reachable', isOnRoll ? unknown : stopped);
    return isOnRoll;
  }
  for (const [index, address] of addresses.entries()) {
    const absent = remark('warning', `none listens at ${address}`, commandLine('coordinator'));
    const found = listening[index]
      ? await findings.attempt('reachable', advice, () => ask(config, address, addresses.length))
      : absent;
    if (found !== undefined) findings.add('reachable', found);
  }
  return true;
}

async function ask(config: Config, address: string, count: number): Promise<Remark> {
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
    return remark('ok', `one answers at ${address}`);
  } finally {
    await client.close();
  }
}

export function answerOf<T>(peer: string, call: Promise<T>): Promise<T> {
  const silence = (): Error => new MongrelError('unreachable', `${peer} does not answer`);
  return withTimeout(systemClock, limits.doctorAnswerMs, call, silence);
}
