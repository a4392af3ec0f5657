/** A real Branch on a scripted engine, log and enforcer, which record their calls and fail on request. */
import { Branch, type Ending } from '../../agent/branches/branch.js';
import type { AgentContext } from '../../agent/branches/context.js';
import { BranchOrdering } from '../../agent/enforcers/branch-ordering.js';
import type { Outcome } from '../../engines/engine.js';
import { LockProbe } from '../../agent/branches/lock-probe.js';
import { systemClock } from '../../host/clock.js';
import { AdmissionQueue } from '../../host/admission-queue.js';
import type { BranchRole, BranchStart } from '../../proto/services.js';
import { readLibrary } from '../../step-libraries/library.js';
import { MongrelError, type ErrorCode } from '../../values/errors.js';
import { testHost } from '../support/host.js';

const library = readLibrary({
  steps: {
    pay: { args: {}, run() {}, undo: { step: 'refund' } },
    refund: { args: {}, retriable: true, run() {} },
  },
});
const refund = { step: 'refund', args: {} };

interface Logged {
  id: string;
  undoes?: string;
  outcome?: Outcome;
  undoNext: number;
}

/**
 * The branch is `b`, and `a` is a committed one that it may compensate. Calls on the local
 * transaction in which `b` undoes or redoes work by itself are recorded as `local commit` and so on.
 */
export class ScriptedBranch {
  /** Engine and log calls, and crash points as `@point`, in the order in which they began. */
  readonly calls: string[] = [];
  /** Calls that began while an earlier one was still unanswered. */
  readonly overlapping: string[] = [];
  readonly endings: Ending[] = [];
  readonly admission = new AdmissionQueue(1);
  readonly context: AgentContext;
  /** What `fence` finds. */
  marker: Outcome = 'aborted';
  branch!: Branch;
  readonly #logged = new Map<string, Logged>([
    ['a', { id: 'a', outcome: 'committed', undoNext: 1 }],
  ]);
  readonly #scripts = new Map<string, () => Promise<void> | void>();
  #unanswered = 0;

  constructor() {
    const hooks = {
      beforeVote: () => this.#enforce('enforcer beforeVote'),
      beforeCommit: () => this.#enforce('enforcer beforeCommit'),
    };
    const join = (joining: any) => new BranchOrdering(joining, [() => hooks]);
    this.context = {
      host: testHost({ reach: (point) => this.#call(`@${point.replace('agent.', '')}`) }),
      library,
      admission: this.admission,
      lockProbe: new LockProbe({ lockWaits: async () => [] } as any, systemClock),
      enforcer: { join, rejoin: join },
      stamps: { note: () => this.#enforce('stamp ceiling') },
      engine: {
        traits: { name: 'sqlite' },
        begin: ({ id }: { id: string }) => this.#begin(id === 'b' ? '' : 'local '),
        finishPrepared: (_: unknown, outcome: Outcome) => this.#call(`finishPrepared ${outcome}`),
        fence: ({ id }: { id: string }) => this.#call(`fence ${id}`).then(() => this.marker),
      },
      compensationLog: this.#log(),
    } as any;
  }

  begin(start: Partial<BranchStart> = {}) {
    const whole = { run: 'r', age: 5, exclusive: false, stamp: 0, waitDie: false, ...start } as any;
    this.branch = Branch.begin(this.context, 'b', whole, 1, (ending) => this.endings.push(ending));
    return this;
  }

  recover(found: number | 'interim', logged: Partial<Logged>) {
    this.#logged.set('b', { id: 'b', undoNext: logged.undoes ? 0 : 1, ...logged });
    this.branch = Branch.recover(this.context, 'b', found, (ending) => this.endings.push(ending));
    return this;
  }

  /** The next call of that name runs this before it is answered. */
  on(call: string, script: () => Promise<void> | void) {
    this.#scripts.set(call, script);
  }

  fail(call: string, code: ErrorCode) {
    this.on(call, () => {
      throw new MongrelError(code, `${call} failed`);
    });
  }

  step() {
    const call = { step: 'pay', args: {} };
    const { fingerprint } = library.get('pay')!.signature;
    return this.branch.step((executor, local) => executor.execute(local, call, fingerprint));
  }

  compensate() {
    return this.branch.step((executor, local) => executor.compensate(local, 'a'));
  }

  vote(role: BranchRole, isFinal = false) {
    return this.branch.vote({ role, isFinal, stamp: 7 } as any);
  }

  #script(call: string) {
    const script = this.#scripts.get(call);
    this.#scripts.delete(call);
    return script?.();
  }

  /** Recorded only when scripted. They run beside the log's force, so their order says nothing. */
  async #enforce(call: string) {
    if (!this.#scripts.has(call)) return;
    await new Promise(setImmediate);
    this.calls.push(call);
    await this.#script(call);
  }

  #record(call: string) {
    if (this.#unanswered > 0) this.overlapping.push(call);
    this.calls.push(call);
  }

  /** Answers only in a later tick, so that a missing await shows in `overlapping`. */
  async #call(call: string) {
    this.#record(call);
    this.#unanswered += 1;
    try {
      await new Promise(setImmediate);
      await this.#script(call);
    } finally {
      this.#unanswered -= 1;
    }
  }

  async #begin(prefix: string) {
    const call = (name: string) => () => this.#call(prefix + name);
    await call('begin')();
    let rollingBack: Promise<void> | undefined;
    return {
      runStep: (_: boolean, __: unknown, name: string) => call(name)(),
      validate: call('validate'),
      prepare: call('prepare'),
      commit: call('commit'),
      // As in an engine, a second rollback only waits for the first.
      rollback: () => (rollingBack ??= call('rollback')()),
    };
  }

  #log() {
    const logged = this.#logged;
    return {
      id: 'owner',
      branch: (id: string) => logged.get(id),
      unfinished: () => [...logged.values()].filter(({ outcome }) => outcome === undefined),
      undoRecords: (id: string) => (logged.get(id)?.undoNext ? [refund] : []),
      localBranchId: (of: string) => `${of}.1`,
      logVote: ({ id, undo, compensated }: any, interim: boolean) => {
        logged.set(id, { id, undoes: compensated?.branch, undoNext: undo.length });
        return this.#call(`log vote ${id}${interim ? ' interim' : ''}`);
      },
      // As in the daemon, only a branch that is logged and has no outcome yet gets a record.
      logOutcome: (id: string, outcome: Outcome) => {
        const branch = logged.get(id);
        if (branch === undefined || branch.outcome !== undefined) return;
        this.#record(`log ${id} ${outcome}`);
        void this.#script(`log ${id} ${outcome}`);
        branch.outcome = outcome;
        if (outcome === 'committed' && branch.undoes) logged.get(branch.undoes)!.undoNext = 0;
      },
      logSettled: (id: string) => this.#call(`log settled ${id}`),
    };
  }
}
