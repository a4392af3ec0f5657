/**
 * The activator polls the read-only steps that runs are watching, and tells the coordinator only of
 * results that have changed. However many runs watch one query, it is polled once.
 */
import { sleep } from '../host/clock.js';
import { CancelSource, type CancelToken } from '../host/cancellation.js';
import { SerialQueue } from '../host/serial-queue.js';
import { toFailure } from '../proto/failure.js';
import type { Observation, Query } from '../proto/services.js';
import { MongrelError, hasCode, messageOf } from '../values/errors.js';
import { decodeJson } from '../values/json.js';
import { limits } from '../values/limits.js';
import type { LocalTransaction } from '../engines/engine.js';
import type { AgentContext } from './branches/context.js';
import { StepExecutor, leavesBranchReadable } from './branches/step-executor.js';

interface Polled {
  readonly query: Query;
  last?: Observation;
  /** Polls of one query run one after another, so that versions follow what was seen. */
  readonly polls: SerialQueue;
  /** The poll that has been asked for and has not begun. */
  next?: Promise<Observation> | undefined;
}

export class Activator {
  readonly #context: AgentContext;
  readonly #pollMs: number;
  readonly #sessionEnded: CancelToken;
  readonly #polled = new Map<string, Polled>();
  readonly #unreported = new Map<string, Observation>();
  #listeners: (() => void)[] = [];
  #isPolling = false;
  #count = 0;
  /** Begins the id of each of its polls, and differs from that of other sessions. */
  readonly #name: string;

  constructor(context: AgentContext, pollMs: number, sessionEnded: CancelToken) {
    this.#context = context;
    this.#pollMs = pollMs;
    this.#sessionEnded = sessionEnded;
    this.#name = `poll-${context.host.uniqueId().slice(-12)}`;
    sessionEnded.addEventListener('abort', () => this.#close());
  }

  /** The answer comes from a poll that began after this call. Callers share it where they can. */
  read(query: Query): Promise<Observation> {
    return this.#pollSoon(this.#start(query));
  }

  observe(start: readonly Query[], stop: readonly string[]): void {
    for (const query of start) this.#start(query);
    for (const key of stop) {
      this.#polled.delete(key);
      this.#unreported.delete(key);
    }
  }

  /** Empty if the session ends first. */
  async changes(): Promise<Observation[]> {
    if (this.#unreported.size === 0) await new Promise<void>((wake) => this.#listeners.push(wake));
    const changes: Observation[] = [];
    let bytes = 0;
    for (const [key, observation] of this.#unreported) {
      if (bytes > limits.batchBytes) break;
      bytes +=
        key.length + observation.resultJson.length + (observation.failure?.message.length ?? 0);
      changes.push(observation);
      this.#unreported.delete(key);
    }
    return changes;
  }

  /** The coordinator's next session gets a new activator, and sends its queries again. */
  #close(): void {
    this.#polled.clear();
    this.#unreported.clear();
    this.#wakeListeners();
  }

  #start(query: Query): Polled {
    const polled = this.#polled.get(query.key) ?? { query, polls: new SerialQueue() };
    this.#polled.set(query.key, polled);
    if (!this.#isPolling) {
      this.#isPolling = true;
      void this.#pollAtIntervals();
    }
    return polled;
  }

  /** A round that outlasts the interval is followed by the next at once. */
  async #pollAtIntervals(): Promise<void> {
    const { clock, log } = this.#context.host;
    while (!this.#sessionEnded.aborted) {
      const pause = sleep(clock, this.#pollMs, this.#sessionEnded);
      const round = [...this.#polled.values()].values();
      const poller = async (): Promise<void> => {
        for (const polled of round) {
          if (this.#polled.get(polled.query.key) !== polled) continue;
          await this.#pollSoon(polled).catch((error: unknown) =>
            log.debug({ cause: messageOf(error) }, 'a poll was lost'),
          );
        }
      };
      await Promise.all([pause, ...Array.from({ length: limits.pollWidth }, poller)]);
    }
  }

  #pollSoon(polled: Polled): Promise<Observation> {
    if (polled.next !== undefined) return polled.next;
    polled.next = polled.polls.run(async () => {
      polled.next = undefined;
      return this.#note(polled, await this.#poll(polled.query));
    });
    return polled.next;
  }

  #note(polled: Polled, seen: Pick<Observation, 'resultJson' | 'failure'>): Observation {
    const { query, last } = polled;
    if (last?.resultJson === seen.resultJson && last.failure?.message === seen.failure?.message)
      return last;
    polled.last = { key: query.key, version: ++this.#count, ...seen };
    if (this.#polled.get(query.key) === polled) this.#unreported.set(query.key, polled.last);
    this.#wakeListeners();
    return polled.last;
  }

  #wakeListeners(): void {
    const listeners = this.#listeners;
    this.#listeners = [];
    for (const wake of listeners) wake();
  }

  /** A poll is admitted like a branch, so it sees no interim state. Any branch may wound it. */
  async #poll({
    step,
    fingerprint,
    argsJson,
  }: Query): Promise<Pick<Observation, 'resultJson' | 'failure'>> {
    const { admission, engine, compensationLog, library } = this.#context;
    const wounded = new CancelSource();
    const wound = (): boolean => {
      wounded.abort(new MongrelError('conflict', 'a poll gave way to a transaction'));
      return true;
    };
    const request = { age: Number.MAX_SAFE_INTEGER, exclusive: false, wound };
    // A branch in doubt keeps its slot even when the agent closes, so this wait ends with the session.
    const releaseSlot = await admission.enter(request, this.#sessionEnded);
    const executor = new StepExecutor(
      this.#context,
      `${this.#name}-${(++this.#count).toString(36)}`,
      '',
      wounded.signal,
    );
    let local: LocalTransaction | undefined;
    try {
      if (library.get(step)?.signature.effect !== 'read') {
        throw new MongrelError('step-changed', `${step} is no longer a readOnly step`);
      }
      local = await engine.begin({ owner: compensationLog.id, id: executor.id });
      const call = { step, args: decodeJson(argsJson) };
      return {
        resultJson: await executeAndCheck(executor, local, call, fingerprint),
        failure: null,
      };
    } catch (error) {
      if (!hasCode(error, 'refused', 'failed', 'step-changed', 'over-limit', 'damaged'))
        throw error;
      return { resultJson: '', failure: toFailure(error) };
    } finally {
      await local?.rollback().catch(() => undefined);
      releaseSlot();
    }
  }
}

/** Neither a result nor a refusal is valid if a table was rewritten meanwhile, and so looked empty. */
async function executeAndCheck(
  executor: StepExecutor,
  ...args: Parameters<StepExecutor['execute']>
): Promise<string> {
  const [local] = args;
  const resultJson = await executor.execute(...args).catch(async (error: unknown) => {
    if (leavesBranchReadable(executor, error)) await local.checkTables();
    throw error;
  });
  await local.checkTables();
  return resultJson;
}
