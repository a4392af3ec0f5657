import { finding, type Diagnostics, type Finding } from '../../engines/shared/diagnostics.js';
import { asMongrelError, hasCode } from '../../values/errors.js';

/** A finding as `mongrel doctor --json` prints it. */
export interface ReportedFinding extends Omit<Finding, 'fix'> {
  /** `configuration`, `state`, `coordinator` or `database NAME`. */
  readonly subject: string;
  readonly check: string;
  /** The finding's `fix`, under the name that the JSON output has. */
  readonly mend: readonly string[];
}

/** The findings on one subject. A check that throws is a finding too, and the others go on. */
export class Findings {
  readonly all: ReportedFinding[] = [];
  readonly #subject: string;

  constructor(subject: string) {
    this.#subject = subject;
  }

  add(check: string, ...findings: Finding[]): void {
    for (const { level, message, fix } of findings) {
      this.all.push({ subject: this.#subject, check, level, message, mend: fix });
    }
  }

  passed(wanted: string): boolean {
    return this.all.some(({ check, level }) => check === wanted && level === 'ok');
  }

  /** Undefined if it failed. `advice` is for an error that brings no hint of its own. */
  async attempt<T>(
    check: string,
    advice: string,
    work: () => Promise<T> | T,
  ): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      const { message, hint = advice } = asMongrelError(error);
      const isOfSettings = hasCode(error, 'bad-input') && check !== 'steps';
      this.add(isOfSettings ? 'configuration' : check, finding('error', message, `-- ${hint}`));
      return undefined;
    }
  }

  async run(check: string, work: () => Promise<Finding[]> | Finding[]): Promise<void> {
    const advice = 'mend that, or whatever else is reported here, and run doctor again';
    this.add(check, ...((await this.attempt(check, advice, work)) ?? []));
  }

  async runAll(checks: Diagnostics['checks']): Promise<void> {
    for (const [check, work] of Object.entries(checks)) await this.run(check, work);
  }
}
