/** The agent's end of the outbox: it gives the coordinator the rows that can no longer be undone. */
import type { CancelToken } from '../host/cancellation.js';
import { toFailure } from '../proto/failure.js';
import type { AgentReply } from '../proto/services.js';
import { MongrelError, invariant } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { printable } from '../values/text.js';
import type { OutboxTable, TakenRow, Verdict } from '../engines/shared/outbox.js';
import type { AgentContext } from './branches/context.js';

type OutboxRow = AgentReply<'takeOutbox'>['rows'][number];

/** The key of the row in `mongrel_owners` that names the installation that drains the outbox. */
const ownerKey = ['mongrel_outbox', ''] as const;

export class Outbox {
  readonly #context: AgentContext;
  /** Undefined if the database is not set to have an outbox. */
  readonly #table: OutboxTable | undefined;
  readonly #pollMs: number;

  private constructor(context: AgentContext, table: OutboxTable | undefined, pollMs: number) {
    this.#context = context;
    this.#table = table;
    this.#pollMs = pollMs;
  }

  static async open(context: AgentContext, isWanted: boolean, pollMs: number): Promise<Outbox> {
    if (!isWanted) return new Outbox(context, undefined, pollMs);
    const { outbox: table, traits } = context.engine;
    if (table === undefined) {
      throw new MongrelError('bad-input', `a ${traits.name} database cannot have an outbox`);
    }
    await table.create();
    return new Outbox(context, table, pollMs);
  }

  async peek(): Promise<AgentReply<'peekOutbox'>> {
    if (this.#table === undefined) return { waiting: false, pollMs: 0 };
    await this.#requireOwnership();
    return { waiting: await this.#table.hasWaiting(), pollMs: this.#pollMs };
  }

  /**
   * It is admitted like a branch. A branch that has committed early keeps all others out until its
   * outcome, so a row that its undo may yet delete is never seen.
   */
  async take(sessionEnded: CancelToken): Promise<OutboxRow[]> {
    const table = this.#table;
    if (table === undefined) return [];
    const request = { age: Number.MAX_SAFE_INTEGER, exclusive: false };
    const releaseSlot = await this.#context.admission.enter(request, sessionEnded);
    const rows = await table.take().finally(releaseSlot);
    if (rows.length > 0) await this.#context.host.reach('agent.outbox-taken');
    return rows.map(toWire);
  }

  async settle(verdicts: readonly Verdict[]): Promise<void> {
    await this.#context.host.reach('agent.before-outbox-removal');
    await this.#table?.settle(verdicts.map(withStorableReason));
  }

  /** Only a state store knows which rows have their runs, so a second one would start them again. */
  async #requireOwnership(): Promise<void> {
    const { engine, compensationLog } = this.#context;
    const installation = compensationLog.identity?.installation;
    invariant(installation !== undefined, 'an agent that is attached knows its installation');
    const owner =
      (await engine.readOwner(...ownerKey)) ?? (await engine.claimOwner(...ownerKey, installation));
    if (owner === installation) return;
    throw new MongrelError('mismatch', 'its outbox belongs to a project with another state store', {
      hint: `if that one is gone for good: DELETE FROM mongrel_owners WHERE installation = '${ownerKey[0]}'`,
    });
  }
}

/** The run's id depends only on the row, so a row that is taken twice starts one run. */
function toWire({ id, token, bytes, request }: TakenRow): OutboxRow {
  const malformed = (cause: string): OutboxRow => {
    const failure = toFailure(new MongrelError('bad-input', cause));
    return { id, token, runId: '', interaction: '', argsJson: '', failure };
  };
  if (request === undefined) {
    return malformed(
      `a row of ${bytes} bytes is too large: the limit is ${limits.valueBytes} bytes`,
    );
  }
  // The coordinator would make a new id for an empty one each time, and so start the run twice.
  if (request.runId === '') return malformed('run_id is empty: give an id, or NULL');
  return {
    id,
    token,
    runId: request.runId ?? `outbox-${id}-${token}`,
    interaction: request.interaction,
    argsJson: request.args ?? '',
    failure: null,
  };
}

/** A reason that the column refused would fail its whole batch, every time. */
function withStorableReason(verdict: Verdict): Verdict {
  return { ...verdict, reason: printable(verdict.reason).slice(0, limits.outboxReasonLength) };
}
