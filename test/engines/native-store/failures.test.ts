import { testSeed } from '../../support/random.js';
import { firstLife, recover, richWorkloads } from './crash-check.js';

const workloads = await richWorkloads(testSeed('native failures'));

describe.each([
  ['a full disk at every write', 'failWriteAt', 'writes'],
  ['a failure of every sync', 'failSyncAt', 'syncs'],
] as const)('%s', (_name, fault, counter) => {
  test.each(workloads)('stops workload %i, and loses nothing', async (workload) => {
    const total = (await firstLife(workload)).disk.counts[counter];
    for (let nth = 1; nth <= total; nth++) {
      const { disk, model, finished } = await firstLife(workload, (fresh) => fresh[fault](nth));
      expect({ finished, open: disk.counts.openFiles }).toEqual({ finished: false, open: 0 });
      // The page cache still shows what a failed sync dropped. Only the power cut takes it away.
      const restarted = disk.afterKill();
      await recover(restarted, model);
      await recover(restarted.afterPowerLoss(), model);
    }
  });
});
