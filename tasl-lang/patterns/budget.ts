/** Bounds the work of analysing a file's graphs, which runs on the coordinator's only thread. */
import { patternLimits } from '../../values/limits.js';
import type { Report } from '../check/report.js';
import type { Position } from '../position.js';

export interface Budget {
  spend(work: number): void;
}

/** Gives each pattern a budget that draws on the file's. An overrun is reported at its position. */
export function fileBudget(report: Report): (at: Position) => Budget {
  let left: number = patternLimits.work;
  return (at) => ({
    spend(work): void {
      left -= work;
      if (left >= 0) return;
      const suggestion = 'move parts into nested patterns, or join choices before making more';
      report.giveUp(at, 'this pattern has too many ways through it to be checked', suggestion);
    },
  });
}
