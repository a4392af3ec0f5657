/**
 * The highest stamp that has voted here. Each step's reply carries it, and the coordinator stamps
 * the transaction higher. So one that follows another in this database has the higher stamp, even if
 * the two have different coordinators whose clocks disagree.
 *
 * That must outlive a restart. The log holds a ceiling, which is raised well before it is reached.
 */
import { limits } from '../../values/limits.js';
import type { CompensationDaemon } from '../compensation/daemon.js';

export class Stamps {
  highest: number;
  /** One coordinator alone keeps its stamps rising by itself. */
  comeFromSeveral = false;
  readonly #daemon: CompensationDaemon;
  #durableCeiling: number;
  #raising: Promise<void> | undefined;

  constructor(daemon: CompensationDaemon) {
    this.#daemon = daemon;
    this.highest = this.#durableCeiling = daemon.stampCeiling;
  }

  /** Resolves once a restart would begin at this stamp or above it. */
  note(stamp: number): Promise<void> | undefined {
    this.highest = Math.max(this.highest, stamp);
    if (!this.comeFromSeveral) return undefined;
    if (stamp + limits.stampHeadroom / 2 > this.#daemon.stampCeiling) {
      this.#raising = this.#raise(stamp + limits.stampHeadroom);
      this.#raising.catch(() => undefined);
    }
    return stamp > this.#durableCeiling ? this.#raising : undefined;
  }

  async #raise(ceiling: number): Promise<void> {
    await this.#daemon.logStampCeiling(ceiling);
    this.#durableCeiling = Math.max(this.#durableCeiling, ceiling);
  }
}
