/** A run of `verify` whose agents reach their servers over bad networks. Nothing here needs jest. */
import { verifyDatabases } from '../../../admin/verify/verify.js';
import type { Verification, VerifyOptions } from '../../../admin/verify/verify.js';
import { seededRandom } from '../../support/random.js';
import { Network, type Fault } from './network.js';

export interface FaultyVerification extends Verification {
  readonly injected: readonly Fault[];
}

/** The faults are spread evenly over the commits, one at a time, and go to the servers in turn. */
export async function verifyWithFaults(
  options: VerifyOptions,
  faults: readonly Fault[],
): Promise<FaultyVerification> {
  const networks: Network[] = [];
  const random = seededRandom(options.seed);
  let commits = 0;
  let wake = () => {};
  const disturb = async (over: AbortSignal) => {
    over.addEventListener('abort', () => wake());
    for (const [index, fault] of faults.entries()) {
      const dueAt = (options.commits * index) / (faults.length + 1);
      while (commits < dueAt && !over.aborted) await new Promise<void>((end) => (wake = end));
      if (over.aborted || networks.length === 0) return;
      await networks[(options.seed + index) % networks.length].inject(fault, random);
    }
  };
  const onProgress = (count: number) => {
    commits = count;
    wake();
  };
  try {
    const targets = [];
    for (const target of options.targets) {
      const isCarried = faults.length > 0 && /^(postgres|mysql):/.test(target.url);
      const network = isCarried ? await Network.to(target.url) : undefined;
      if (network !== undefined) networks.push(network);
      targets.push(network?.carry(target) ?? target);
    }
    const verification = await verifyDatabases({ ...options, targets, disturb, onProgress });
    return { ...verification, injected: networks.flatMap(({ injected }) => injected) };
  } finally {
    for (const network of networks) await network.close();
  }
}
