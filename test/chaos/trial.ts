/** One trial: sets a system up, strikes it under load, lets it come to rest, and judges it. */
import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Cleanup } from '../../host/cleanup.js';
import { inContext } from '../../values/errors.js';
import { seededRandom } from '../support/random.js';
import { judge, type Breach } from './checks.js';
import { comesToPass, gatherEvidence, type Evidence, type RoundRecord } from './evidence.js';
import { awaitCue, inflict, planRounds, type Draw } from './faults.js';
import { deliveredLate } from './link-faults.js';
import { Load } from './load.js';
import { System, allSettled, type Layout } from './system.js';

export interface TrialOptions extends Layout {
  readonly seed: number;
  readonly faults: readonly Draw[];
}

export interface Verdict {
  readonly evidence: Evidence;
  readonly breaches: Breach[];
  /** Holds the logs and the evidence. It is kept only after a breach or a slow recovery. */
  readonly folder?: string;
}

const slowRecoveryMs = 15_000;

export async function runTrial(options: TrialOptions): Promise<Verdict> {
  const folder = mkdtempSync(join(tmpdir(), 'mongrel-chaos-'));
  const cleanup = new Cleanup();
  try {
    const evidence = await observe(options, folder, cleanup).finally(cleanup.run);
    const breaches = judge(evidence);
    const wasSlow = evidence.rounds.some(({ recoveryMs }) => (recoveryMs ?? 0) > slowRecoveryMs);
    if (breaches.length === 0 && !wasSlow) {
      rmSync(folder, { recursive: true });
      return { evidence, breaches };
    }
    writeFileSync(join(folder, 'evidence.json'), JSON.stringify(evidence));
    return { evidence, breaches, folder };
  } catch (error) {
    throw inContext(`the trial in ${folder}`, error);
  }
}

async function observe(options: TrialOptions, folder: string, cleanup: Cleanup): Promise<Evidence> {
  let lateDeliveries = 0;
  const note = (msg: string) => {
    if (msg.endsWith(deliveredLate)) lateDeliveries += 1;
    appendFileSync(join(folder, 'faults.log'), `${JSON.stringify({ time: Date.now(), msg })}\n`);
  };
  const system = new System(options, folder, cleanup);
  await system.start();
  const load = new Load(system, options.seed);
  cleanup.add(() => load.close());
  await load.start();
  await comesToPass(() => load.neighbours.haveAllWorked);

  const rounds: RoundRecord[] = [{ kinds: [], recoveryMs: await timeFreshRuns(load) }];
  const random = seededRandom(options.seed);
  for (const round of options.faults.flatMap((draw) => planRounds(system, draw, random))) {
    if (rounds.at(-1)!.recoveryMs === null) break;
    await awaitCue(system, round);
    await allSettled(round.faults.map((fault) => inflict(fault, note)));
    const recoveryMs = await timeFreshRuns(load);
    rounds.push({ kinds: round.faults.map(({ kind }) => kind), recoveryMs });
    note(`fresh runs ended after ${recoveryMs} ms`);
  }
  return { ...(await gatherEvidence(system, load, rounds)), lateDeliveries };
}

async function timeFreshRuns(load: Load): Promise<number | null> {
  const startedMs = Date.now();
  const probes = load.probe();
  const haveEnded = await comesToPass(() => probes.every(({ heard }) => heard !== undefined));
  return haveEnded ? Date.now() - startedMs : null;
}
