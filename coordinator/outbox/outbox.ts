/**
 * Drains one database's outbox, in rounds:
 *
 *     take a batch ──► submit each row under its id ──► remove the rows
 *
 * A row is removed only once its run is durable. A crash anywhere leaves the row to be taken again,
 * and the intake then finds the run that already has its id. So each row starts one run.
 * Retention leaves a run alone until its row is known to be gone.
 */
import { unlessAborted } from '../../host/clock.js';
import type { CancelToken } from '../../host/cancellation.js';
import { throwFirstRejection } from '../../host/rejections.js';
import { fromFailure } from '../../proto/failure.js';
import type { AgentReply, AgentRequest, RunRequest } from '../../proto/services.js';
import { explain, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { AgentLink, AgentSession } from '../agents/link.js';
import type { Context } from '../runs/context.js';
import type { Intake } from '../executor/intake.js';
import type { Registry } from '../executor/registry.js';

type OutboxRow = AgentReply<'takeOutbox'>['rows'][number];
type Verdict = AgentRequest<'settleOutbox'>['verdicts'][number];

export interface OutboxParts {
  readonly context: Context;
  readonly intake: Intake;
  readonly registry: Registry;
  readonly stopped: CancelToken;
}

export class Outbox {
  readonly #parts: OutboxParts;
  readonly #link: AgentLink;
  /** The ids of the runs that it has started, and that may still be in memory. */
  #started: string[] = [];

  constructor(parts: OutboxParts, link: AgentLink) {
    this.#parts = parts;
    this.#link = link;
  }

  /** Returns the pause before the next round, or undefined if the database has no outbox. */
  async round(): Promise<number | undefined> {
    const { registry, stopped } = this.#parts;
    this.#started = this.#started.filter((id) => registry.live(id) !== undefined);
    if (this.#started.length >= limits.outboxLiveRuns) return limits.outboxBackpressureMs;
    const session = await unlessAborted(this.#link.attach(), stopped);
    const peek = this.#link.call('peekOutbox', {}, session);
    const { waiting, pollMs } = await unlessAborted(peek, stopped);
    if (pollMs === 0) return undefined;
    if (!waiting) return pollMs;
    const take = (): Promise<AgentReply<'takeOutbox'>> =>
      this.#link.call('takeOutbox', {}, session);
    const { rows } = await this.#inSlot(session, take, stopped);
    if (rows.length === 0 || stopped.aborted) return pollMs;
    await this.#deliver(rows, session);
    return 0;
  }

  /**
   * A row that met a transient error gets no verdict, so it is taken again. The others get theirs.
   */
  async #deliver(rows: readonly OutboxRow[], session: AgentSession): Promise<void> {
    const results = await Promise.allSettled(rows.map((row) => this.#submit(row)));
    await this.#parts.context.host.reach('coordinator.outbox-submitted');
    const verdicts = results.flatMap((result) => ('value' in result ? [result.value] : []));
    await this.#inSlot(session, () => this.#link.call('settleOutbox', { verdicts }, session));
    const removed = rows.filter(({ id }) =>
      verdicts.some((each) => each.id === id && !each.reason),
    );
    await this.#parts.context.store.keep(
      removed.map(({ runId }) => runId),
      false,
    );
    throwFirstRejection(results);
  }

  /** The run's databases are not checked: if one is unavailable, the run waits for it. */
  async #submit(row: OutboxRow): Promise<Verdict> {
    const { context, intake } = this.#parts;
    const { id, token } = row;
    try {
      if (row.failure !== null) throw fromFailure(row.failure);
      await intake.accept(requestOf(row), { reachability: 'unchecked', caller: 'outbox' });
      this.#started.push(row.runId);
      return { id, token, reason: '' };
    } catch (error) {
      if (!hasCode(error, 'bad-input', 'not-found', 'mismatch')) throw error;
      // The reason quotes the row's data, so it stays out of the log.
      const facts = { database: this.#link.database, row: id, code: error.code };
      context.host.log.warn(facts, 'setting a row of mongrel_outbox aside; see its reason');
      return { id, token, reason: explain(error) };
    }
  }

  /**
   * Makes the call in an admission slot, since a backup holds every slot while it copies. A row
   * that was removed during the copy could be missing from the copy of the state too, and so be
   * lost by a restore.
   */
  async #inSlot<T>(
    { slots }: AgentSession,
    call: () => Promise<T>,
    signal?: CancelToken,
  ): Promise<T> {
    const age = this.#parts.context.attemptTable.nextStamp();
    const release = await slots.enter({ age, exclusive: false }, signal);
    return unlessAborted(call().finally(release), signal);
  }
}

function requestOf({ runId, interaction, argsJson }: OutboxRow): RunRequest {
  return {
    id: runId,
    name: interaction,
    argsJson,
    textArgs: {},
    spec: null,
    onConflict: '',
    requireReachable: false,
  };
}
