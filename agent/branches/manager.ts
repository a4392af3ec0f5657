/**
 * The agent manager knows every branch at its database, and routes each call to its branch. It also
 * remembers the branches that have ended, so that a late or repeated call cannot begin one again.
 */
import type { AgentReply, AgentRequest, BranchStart } from '../../proto/services.js';
import { MongrelError } from '../../values/errors.js';
import { decodeJson } from '../../values/json.js';
import { limits } from '../../values/limits.js';
import { Branch, type Ending } from './branch.js';
import type { Outcome } from '../../engines/engine.js';
import { IdRanges, type IdRange } from './id-ranges.js';
import type { AgentContext } from './context.js';

interface Entry {
  readonly branch: Branch;
  /** The epoch of the coordinator that began it. Unknown for a branch from before a restart. */
  readonly epoch?: number;
  /** Its newest step, so that a call that arrives twice runs once. */
  last?: { readonly ordinal: number; readonly reply: Promise<string> };
}

const tooLate = new MongrelError('conflict', 'the branch is unknown here, or was rolled back');

export class AgentManager {
  readonly context: AgentContext;
  /** Attempts that are over, and whose outcomes the coordinators' store has. */
  readonly settled = new IdRanges();
  /** Why it begins no more branches. */
  #refusal: MongrelError | undefined;
  readonly #entries = new Map<string, Entry>();
  /** Oldest first. */
  readonly #ended = new Map<string, Ending>();

  constructor(context: AgentContext) {
    this.context = context;
  }

  branches(): Branch[] {
    return [...this.#entries.values()].map(({ branch }) => branch);
  }

  has(id: string): boolean {
    return this.#entries.has(id);
  }

  refuseNewBranches(cause: MongrelError): void {
    this.#refusal = cause;
  }

  /** Adopts a branch that an earlier process prepared with this stamp, or left interim. */
  recover(id: string, found: number | 'interim'): void {
    const branch = Branch.recover(this.context, id, found, (ending) =>
      this.#recordEnding(id, ending),
    );
    this.#entries.set(id, { branch });
  }

  announce({ branch: id, start }: AgentRequest<'announce'>, epoch: number): void {
    const { branch } = this.#entryFor(id, start, epoch);
    if (this.context.enforcer.beginsAtOnce || start?.snapshotAtOnce === true) branch.open();
  }

  async execute(request: AgentRequest<'execute'>, epoch: number): Promise<AgentReply<'execute'>> {
    const { step, argsJson, fingerprint, ordinal } = request;
    const entry = this.#entryFor(request.branch, request.start, epoch);
    if (entry.last?.ordinal !== ordinal) {
      if (ordinal !== (entry.last?.ordinal ?? -1) + 1) throw tooLate;
      const call = { step, args: decodeJson(argsJson) };
      const reply = entry.branch.step((executor, local) =>
        executor.execute(local, call, fingerprint),
      );
      entry.last = { ordinal, reply };
    }
    return { resultJson: await entry.last.reply, ...this.#orderInfoOf(entry.branch) };
  }

  async compensate(
    { branch: id, start, undoes }: AgentRequest<'compensate'>,
    epoch: number,
  ): Promise<AgentReply<'compensate'>> {
    const entry = this.#entryFor(id, start, epoch);
    const reply =
      entry.last?.reply ??
      entry.branch.step(async (executor, local) => {
        this.#requireSoleCompensation(id, undoes);
        await executor.compensate(local, undoes);
        return '';
      });
    entry.last = { ordinal: 0, reply };
    await reply;
    return this.#orderInfoOf(entry.branch);
  }

  /** Refuses to compensate a branch of which the log knows nothing, unless it never committed. */
  async checkCompensable(undoes: string): Promise<void> {
    const logged = this.context.compensationLog.branch(undoes);
    if (logged?.outcome === 'committed' && !logged.interim) return;
    if (this.#entries.get(undoes)?.branch.inDoubt === true) {
      throw new MongrelError('conflict', 'the branch to compensate still waits for its outcome');
    }
    // Once it is settled, a missing marker proves nothing: it may have been pruned.
    if (!this.settled.has(undoes) && (await this.resolve(undoes)) === 'aborted') return;
    throw new MongrelError('mismatch', `the agent's log has no record of how to undo ${undoes}`);
  }

  branch(id: string): Branch {
    const entry = this.#entries.get(id);
    if (entry === undefined) throw this.#ended.get(id)?.cause ?? tooLate;
    return entry.branch;
  }

  /** Whether a branch committed. If it has not by now, it never will. */
  async resolve(id: string): Promise<Outcome> {
    await this.finish(id, 'aborted');
    const outcome = await this.#outcomeOfEnded(id);
    if (!this.settled.has(id)) return outcome;
    throw new MongrelError('conflict', 'the branch is settled, and its marker may be gone');
  }

  async finish(id: string, outcome: Outcome, byHand = false): Promise<void> {
    const entry = this.#entries.get(id);
    if (entry !== undefined) await entry.branch.finish(outcome, byHand);
    else if (!this.#ended.has(id)) this.#recordEnding(id, { cause: tooLate });
  }

  /** Delivers an outcome. An unknown branch is never taken for committed: its marker must prove that. */
  async deliver(request: AgentRequest<'finish'>): Promise<AgentReply<'finish'>> {
    const { branch: id, committed, byHand, needsProof } = request;
    await this.finish(id, committed ? 'committed' : 'aborted', byHand);
    const mustShow = committed && needsProof && !byHand;
    return { isMissing: mustShow && (await this.#outcomeOfEnded(id)) === 'aborted' };
  }

  /** Rolls back a lost coordinator's branches, except those in doubt. */
  abandonAllOf(epoch: number): void {
    const cause = new MongrelError('conflict', 'the agent lost its coordinator');
    for (const entry of [...this.#entries.values()]) {
      if (entry.epoch === epoch) entry.branch.abandon(cause);
    }
  }

  noteSettled(ranges: readonly IdRange[]): void {
    for (const range of ranges) this.settled.add(range);
    for (const id of this.#ended.keys()) {
      if (this.settled.has(id)) this.#ended.delete(id);
    }
  }

  #orderInfoOf({ snapshot }: Branch): AgentReply<'compensate'> {
    return { highestStamp: this.context.stamps.highest, snapshot };
  }

  async #outcomeOfEnded(id: string): Promise<Outcome> {
    const { engine, compensationLog } = this.context;
    return this.#ended.get(id)?.outcome ?? engine.fence({ owner: compensationLog.id, id });
  }

  #entryFor(id: string, start: BranchStart | null, epoch: number): Entry {
    const known = this.#entries.get(id);
    if (known !== undefined) return known;
    if (start === null || this.settled.has(id) || this.#ended.has(id)) {
      throw this.#ended.get(id)?.cause ?? tooLate;
    }
    if (this.#refusal !== undefined) throw this.#refusal;
    const branch = Branch.begin(this.context, id, start, epoch, (ending) =>
      this.#recordEnding(id, ending),
    );
    const entry = { branch, epoch };
    this.#entries.set(id, entry);
    return entry;
  }

  #requireSoleCompensation(id: string, undoes: string): void {
    for (const other of this.branches()) {
      if (other.id === id || other.undoes !== undoes) continue;
      throw new MongrelError('conflict', 'an earlier try at this compensation has not ended');
    }
  }

  #recordEnding(id: string, ending: Ending): void {
    this.#entries.delete(id);
    this.#ended.set(id, ending);
    if (this.#ended.size <= limits.endedBranches) return;
    // Many at once, since finding the oldest gets slower with each one deleted before it.
    for (const old of [...this.#ended.keys()].slice(0, limits.endedBranches / 10)) {
      this.#ended.delete(old);
    }
  }
}
