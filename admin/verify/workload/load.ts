/** What a run is asked to do, and how that divides into stages. */
import type { OutsideLevel } from '../scratch/levels.js';
import { keysNeeded } from './hot-keys.js';

export interface Load {
  readonly seed: number;
  /** How many global transactions are to commit. */
  readonly commits: number;
  /** Global transactions at once. */
  readonly clients: number;
  /** Hot keys in each database. */
  readonly keys: number;
  /** Outside transactions at once in each database. */
  readonly outside: number;
  /** The levels of outside transactions. Each gets a stage, with an equal share of the commits. */
  readonly levels: readonly OutsideLevel[];
  /** How often each SQL database's table is to be rewritten. */
  readonly migrations: number;
}

export interface Stage {
  readonly level: OutsideLevel;
  /** It ends once the whole run has this many commits. */
  readonly untilCommits: number;
  /** How many keys it may use in each database. */
  readonly keys: number;
}

export function stagesOf({ levels, commits, keys }: Load): Stage[] {
  return levels.map((level, index) => ({
    level,
    untilCommits: Math.ceil((commits * (index + 1)) / levels.length),
    keys: keysNeeded(keys, commits / levels.length),
  }));
}

export function rowsNeeded(load: Load): number {
  return stagesOf(load).reduce((rows, { keys }) => rows + keys, 0);
}
