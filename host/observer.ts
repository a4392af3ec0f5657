/** The events that protocol code reports. Logs, metrics and traces are all made from them. */

export interface RunFacts {
  /** The id of the coordinators' state store. Run ids are unique only within one. */
  readonly installation: string;
  readonly run: string;
}

export interface EndedRun extends RunFacts {
  readonly interaction: string;
  readonly status: string;
  readonly reason: string;
  readonly startedAtMs: number;
  readonly endedAtMs: number;
}

/** One try at a global transaction. */
export interface AttemptFacts extends RunFacts {
  readonly transaction: string;
  readonly isCompensation: boolean;
  /** Counts from 1. */
  readonly attempt: number;
  /** The attempt's id, which its branch has at every database. */
  readonly branch: string;
}

/** A coordinator's call on a branch, as the agent sees it. */
export interface CallFacts extends RunFacts {
  readonly database: string;
  readonly branch: string;
  readonly call: string;
  readonly step: string | undefined;
}

/** Called once, with the error if there was one. */
export type Finish = (error?: unknown) => void;

/** Its methods are called in the middle of commits, so they must neither throw nor wait. */
export interface Observer {
  runEnded(run: EndedRun): void;
  attemptBegan(attempt: AttemptFacts): Finish;
  callBegan(call: CallFacts): Finish;
}

export async function observed<T>(finish: Finish, work: Promise<T>): Promise<T> {
  try {
    const result = await work;
    finish();
    return result;
  } catch (error) {
    finish(error);
    throw error;
  }
}
