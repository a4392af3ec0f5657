import { remark, type Remark } from '../../engines/shared/diagnostics.js';
import { asMongrelError, hasCode } from '../../values/errors.js';
import { exitCodes, type ExitCode } from '../../cli/terminal/exit-codes.js';

export interface Finding extends Remark {
  /** `configuration`, `state`, `coordinator` or `database NAME`. */
  readonly subject: string;
  readonly check: string;
}

/** The findings on one subject. A check that throws is a finding too, and the others go on. */
export class Findings {
  readonly all: Finding[] = [];
  readonly #subject: string;

  constructor(subject: string) {
    this.#subject = subject;
  }

  add(check: string, ...remarks: Remark[]): void {
    for (const each of remarks) this.all.push({ subject: this.#subject, check, ...each });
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
      this.add(isOfSettings ? 'configuration' : check, remark('error', message, `-- ${hint}`));
      return undefined;
    }
  }

  async run(check: string, work: () => Promise<Remark[]> | Remark[]): Promise<void> {
    const advice = 'mend that, or whatever else is reported here, and run doctor again';
    this.add(check, ...((await this.attempt(check, advice, work)) ?? []));
  }
}

/** Bad input comes first, and then what is out of reach, since each can cause what follows it. */
export function exitCodeOf(findings: readonly Finding[]): ExitCode {
  const failed = findings.filter(({ level }) => level === 'error').map(({ check }) => check);
  const any = (...checks: string[]): boolean => checks.some((check) => failed.includes(check));
  if (any('configuration', 'steps')) return exitCodes.badInput;
  if (any('reachable', 'agent', 'log')) return exitCodes.unavailable;
  return failed.length > 0 ? exitCodes.attention : exitCodes.done;
}
