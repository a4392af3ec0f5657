/** The commit code with scripted agents and a scripted log, and no store, run or database. */
import { AgentLink } from '../../../coordinator/agents/link.js';
import { resumeCommit } from '../../../coordinator/commit/commit.js';
import { RetryState } from '../../../coordinator/commit/retry-state.js';
import { runTransaction } from '../../../coordinator/commit/transaction.js';
import { createConcurrencyControl } from '../../../coordinator/order/concurrency-control.js';
import { AttemptTable } from '../../../coordinator/state/attempt-table.js';
import { CancelSource } from '../../../host/cancellation.js';
import { systemClock } from '../../../host/clock.js';
import { testHost } from '../../support/host.js';

/** By a call as it is traced: its answers, one for each time that it is made. Errors are thrown. */
export type Script = Record<string, (Error | object | ((system: Scripted) => void))[]>;

/** A database whose name starts with `p` can prepare. */
export class Scripted {
  readonly trace: string[] = [];
  readonly cancelled = new CancelSource();
  readonly halted = new CancelSource();
  readonly #script: Script;
  readonly #committer;

  constructor(
    readonly databases: string[],
    script: Script = {},
  ) {
    this.#script = Object.fromEntries(Object.entries(script).map(([key, all]) => [key, [...all]]));
    // Pauses between tries end at once. The limit on a transaction's time never comes.
    const after = (ms: number, callback: () => void) =>
      ms > 60_000 ? () => undefined : systemClock.after(0, callback);
    const host = testHost({ clock: { ...systemClock, after } });
    const attemptTable = new AttemptTable(1, host.clock);
    const context = {
      host,
      installation: 'test',
      attemptTable,
      links: new Map(databases.map((name) => [name, this.#link(name, attemptTable)])),
      members: { view: { living: [1], highest: 1 } },
      order: createConcurrencyControl('normal-commit', attemptTable),
      deadlocks: { watch: () => () => undefined },
      waitPolicy: 'wound-wait',
    };
    const log = {
      record: async ({ protocol }) => void this.#answer(`record ${protocol}`),
      confirm: () => void this.#answer('confirm'),
      settle: async (_, committed) => void this.#answer(committed ? 'settle' : 'remove'),
      describeWorkAt: (database) => `${database}.write`,
    };
    const retryState = new RetryState({ run: 'r', kind: 'running', name: 'move' }, host, () => {});
    this.#committer = { context, log, retryState, halted: this.halted.signal };
  }

  /** One step at each database, and the commit. */
  run({ isFinal = false } = {}): Promise<void> {
    return runTransaction({
      ...this.#committer,
      run: 'r',
      participants: this.databases.map((database) => ({ database, writes: true })),
      mustCommit: false,
      cancelled: this.cancelled.signal,
      steps: async (attempt) => {
        for (const database of this.databases) await attempt.execute(database, 'write', '', '{}');
        attempt.isFinal = isFinal;
      },
      committing: (_, commit) => commit(this.#committer.log),
    });
  }

  resume(roles: object, stored: object): Promise<void> {
    const decision = { attempt: 'earlier', prepared: [], early: [], ...roles };
    return resumeCommit(this.#committer, decision as any, stored as any);
  }

  #answer(call: string): object {
    this.trace.push(call);
    const answer = this.#script[call]?.shift();
    if (answer instanceof Error) throw answer;
    if (typeof answer === 'function') answer(this);
    return typeof answer === 'object' ? answer : {};
  }

  #link(database: string, attemptTable: AttemptTable): AgentLink {
    const answer = async (call: string) => this.#answer(`${database} ${call}`);
    const calls: any = {
      describe: async () => ({ catalogJson: '{}' }),
      attach: async () => ({
        canPrepare: database.startsWith('p'),
        maxBranches: 4,
        highestStamp: 0,
        locks: true,
      }),
      execute: async () => ({ highestStamp: 0, snapshot: 0, ...(await answer('step')) }),
      validate: () => answer('validate'),
      vote: ({ role }) => answer(`vote ${role}`),
      commitEarly: () => answer('commit early'),
      decide: ({ lone }) => answer(lone ? 'decide alone' : 'decide'),
      resolve: () => answer('resolve'),
      finish: ({ committed, needsProof }) =>
        answer(committed ? `commit${needsProof ? ' with proof' : ''}` : 'abort'),
    };
    return new AgentLink({
      database,
      connect: async () => ({ calls, closed: new Promise<void>(() => {}), close() {} }),
      store: { installation: 'test', epoch: 1, isShared: false },
      attemptTable,
      clock: systemClock,
      mode: 'normal-commit',
      watermarks: async () => ({ livingEpochs: [1], highestEpoch: 1, settled: [] }),
      onAttached() {},
    });
  }
}
