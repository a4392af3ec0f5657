/** Turns the soak's command line into the runs that it makes. */
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { outsideLevels, type OutsideLevel } from '../../../admin/verify/scratch/levels.js';
import type { Load } from '../../../admin/verify/workload/load.js';
import { orderModes } from '../../../values/modes.js';
import { combinations, type Combination } from './combinations.js';

export const usage = `usage: npm run soak -- [COMMITS] [--mode M,...] [--engines E,...|all] [--levels L,...]
  [--seed N] [--clients N] [--keys N] [--outside N] [--migrations N] [--faults N] [--at-once N]`;

export interface SoakRun extends Combination {
  /** The proxy is slow, so faults get a short run of their own, which goes through all the levels. */
  readonly level: OutsideLevel | 'with faults';
  readonly load: Load;
  /** Network faults, over all of its servers. */
  readonly faults: number;
}

export interface SoakPlan {
  readonly seed: number;
  readonly atOnce: number;
  readonly runs: readonly SoakRun[];
}

const commitsPerFault = 150;

const text = (fallback: string) => ({ type: 'string', default: fallback }) as const;

const options = {
  mode: text(orderModes.join()),
  engines: text('pg-pg,pg-mysql'),
  levels: text('read-committed,repeatable-read,serializable'),
  seed: text(process.env.MONGREL_SEED ?? String(randomInt(2 ** 31))),
  clients: text('8'),
  keys: text('16'),
  outside: text('2'),
  migrations: text('4'),
  faults: text('10'),
  'at-once': text('2'),
};

function whole(name: string, given: string, least: number): number {
  if (/^\d+$/.test(given) && Number(given) >= least) return Number(given);
  throw new Error(`${name}: expected a whole number from ${least}`);
}

function chosen<T extends string>(name: string, list: string, known: readonly T[]): T[] {
  if (list === 'all') return [...new Set(known)];
  return list.split(',').map((given) => {
    const found = known.find((each) => each === given);
    if (found !== undefined) return found;
    throw new Error(`${name}: "${given}" is none of ${[...new Set(known)].join(', ')}`);
  });
}

/** COMMITS is for each mode, and is shared evenly among that mode's engines and levels. */
export function planSoak(args: string[]): SoakPlan {
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  if (positionals.length > 1) throw new Error('there is more than one count of commits');
  const total = whole('COMMITS', positionals[0] ?? '100000', 1);
  const seed = whole('--seed', values.seed, 0);
  const faults = whole('--faults', values.faults, 0);
  const levels = chosen('--levels', values.levels, outsideLevels);
  const engines = chosen(
    '--engines',
    values.engines,
    combinations.map(({ name }) => name),
  );
  const shape = {
    clients: whole('--clients', values.clients, 2),
    keys: whole('--keys', values.keys, 1),
    outside: whole('--outside', values.outside, 0),
    migrations: whole('--migrations', values.migrations, 0),
  };
  const runs: SoakRun[] = [];
  for (const mode of chosen('--mode', values.mode, orderModes)) {
    const inMode = combinations.filter((each) => each.mode === mode && engines.includes(each.name));
    const commits = Math.ceil(total / inMode.length / levels.length);
    for (const level of levels) {
      for (const combination of inMode) {
        const load = { ...shape, commits, levels: [level], seed: seed + runs.length };
        runs.push({ ...combination, level, load, faults: 0 });
      }
    }
    for (const combination of faults > 0 ? inMode : []) {
      const load = {
        ...shape,
        commits: faults * commitsPerFault,
        levels,
        seed: seed + runs.length,
      };
      runs.push({ ...combination, level: 'with faults', load, faults });
    }
  }
  if (runs.length === 0) throw new Error('those engines are run in none of those modes');
  return { seed, atOnce: whole('--at-once', values['at-once'], 1), runs };
}
