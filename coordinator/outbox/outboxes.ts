/** Runs a drain loop for each database's outbox, through outages and restarts of its agent. */
import { backoffMs } from '../../host/backoff.js';
import { sleep, waitAtMost } from '../../host/clock.js';
import { CancelSource, type CancelToken } from '../../host/cancellation.js';
import type { AgentCalls, Connector } from '../../proto/services.js';
import { explain, hasCode } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { linkTo, type AgentLink } from '../agents/link.js';
import type { Context } from '../runs/context.js';
import { Intake } from '../executor/intake.js';
import { Outbox, type OutboxParts } from './outbox.js';
import type { Plans } from '../executor/plans.js';
import type { Registry } from '../executor/registry.js';

export class Outboxes {
  readonly #parts: OutboxParts;
  readonly #stopped = new CancelSource();
  readonly #wakers = new Map<AgentLink, CancelSource>();
  readonly #loops: Promise<void>[] = [];
  /** The last error at each database, so that only changes are logged. */
  readonly #lastErrors = new Map<AgentLink, string>();

  constructor(context: Context, plans: Plans, registry: Registry) {
    const intake = new Intake(context, plans, registry);
    this.#parts = { context, intake, registry, stopped: this.#stopped.signal };
  }

  /** Call for each new session with an agent: one that has restarted may have gained an outbox. */
  supervise(link: AgentLink): void {
    const waker = this.#wakers.get(link);
    if (waker === undefined) this.#loops.push(this.#loop(link));
    else waker.abort();
  }

  /**
   * For a coordinator that attaches only where it has to. Once this resolves, each outbox whose
   * database answered has its table. No other database has been opened.
   */
  async discover(agents: ReadonlyMap<string, Connector<AgentCalls>>): Promise<void> {
    const visits = [...agents].map(async ([database, connect]) => {
      // An agent that is unavailable is assumed to have one.
      if (!(await hasOutbox(database, connect).catch(() => true))) return;
      const link = linkTo(this.#parts.context, database);
      await link.attach().catch(() => this.supervise(link));
    });
    await Promise.all(visits);
  }

  /** Takes no more rows, and gives those that it has submitted a moment to be removed. */
  async stop(): Promise<void> {
    this.#stopped.abort();
    for (const waker of this.#wakers.values()) waker.abort();
    const { clock } = this.#parts.context.host;
    await waitAtMost(clock, limits.outboxStopMs, Promise.all(this.#loops));
  }

  async #loop(link: AgentLink): Promise<void> {
    const { host } = this.#parts.context;
    const outbox = new Outbox(this.#parts, link);
    let failures = 0;
    while (!this.#stopped.signal.aborted) {
      const waker = new CancelSource();
      this.#wakers.set(link, waker);
      let pauseMs: number | undefined;
      try {
        pauseMs = await outbox.round();
        failures = 0;
        this.#report(link, '');
      } catch (error) {
        pauseMs = backoffMs(host, limits.outboxBackoff, ++failures);
        // The sweeper logs outages.
        if (!hasCode(error, 'unreachable', 'outcome-unknown')) this.#report(link, explain(error));
      }
      if (pauseMs === undefined) await untilAborted(waker.signal);
      else await sleep(host.clock, pauseMs, waker.signal);
    }
  }

  #report(link: AgentLink, cause: string): void {
    if (this.#stopped.signal.aborted || cause === (this.#lastErrors.get(link) ?? '')) return;
    this.#lastErrors.set(link, cause);
    const { log } = this.#parts.context.host;
    if (cause === '') log.info({ database: link.database }, 'the outbox is being drained again');
    else log.warn({ database: link.database, cause }, 'cannot drain the outbox');
  }
}

async function hasOutbox(database: string, connect: Connector<AgentCalls>): Promise<boolean> {
  const connection = await connect();
  try {
    return (await connection.calls.describe({ database })).hasOutbox;
  } finally {
    connection.close();
  }
}

function untilAborted(signal: CancelToken): Promise<void> {
  if (signal.aborted) return Promise.resolve();
  return new Promise((resolve) => signal.addEventListener('abort', () => resolve()));
}
