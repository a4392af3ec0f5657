/**
 * The highest stamp that has voted here. Each step's reply carries it, and the coordinator stamps
 * the transaction higher. So one that follows another in this database has the higher stamp, even if
 * the two have different coordinators whose clocks disagree.
 *
 * That must outlive a restart. The log holds a ceiling, which is raised well before it is reached.
 */
import { limits } from '../../values/limits.js';
import type { CompensationLog } from '../compensation/compensation-log.js';

export class Stamps {
  highest: number;
  /** Whether several coordinators give stamps. A single one keeps its own rising, and needs no ceiling. */
  comeFromSeveral = false;
  readonly #compensationLog: CompensationLog;
  #durableCeiling: number;
  #raising: Promise<void> | undefined;

  constructor(compensationLog: CompensationLog) {
    this.#compensationLog = compensationLog;
    this.highest = this.#durableCeiling = compensationLog.stampCeiling;
  }

  /** Resolves once a restart would begin at this stamp or above it. */
  note(stamp: number): Promise<void> | undefined {
    this.highest = Math.max(this.highest, stamp);
    if (!this.comeFromSeveral) return undefined;
    if (stamp + limits.stampHeadroom / 2 > this.#compensationLog.stampCeiling) {
      this.#raising = this.#raise(stamp + limits.stampHeadroom);
      this.#raising.catch(() => undefined);
    }
    return stamp > this.#durableCeiling ? this.#raising : undefined;
  }

  async #raise(ceiling: number): Promise<void> {
    await this.#compensationLog.logStampCeiling(ceiling);
    this.#durableCeiling = Math.max(this.#durableCeiling, ceiling);
  }
}
