/**
 * Calls that go to whichever of several coordinators will take them.
 *
 * Silence may be a freeze or only a busy machine, so nothing is given up on its account. A call
 * that is safe to repeat is sent to the next coordinator as well, and the first answer counts. Any
 * other call is sent only to a coordinator that has just answered, and then stays with it.
 */
import { sleep, systemClock } from '../host/clock.js';
import { isReadOnlyCall, mayRepeat, type CallKind } from '../proto/calls.js';
import type { CoordinatorSession } from '../proto/dial.js';
import type { CoordinatorCalls } from '../proto/services.js';
import { MongrelError, asMongrelError, hasCode } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { MonitoredSession } from './monitored-session.js';

export type Dial = (timeoutMs: number) => Promise<CoordinatorSession>;

export interface Coordinators {
  readonly calls: CoordinatorCalls;
  close(): Promise<void>;
}

/** One call, through all its attempts. */
interface Errand {
  readonly kind: CallKind;
  readonly request: object;
  readonly succeed: (reply: unknown) => void;
  isAnswered: boolean;
  /** Why an attempt may have taken effect. No later refusal can take that back. */
  doubt?: MongrelError;
  deadline?: number;
}

interface Miss {
  readonly error: MongrelError;
  /** False if the coordinator itself gave the error. */
  readonly isAway: boolean;
}

const roundPauseMs = 200;

/** Rejects unless one of them can be reached now. */
export async function connectToAny(
  dials: readonly Dial[],
  patienceMs: number = limits.failoverMs,
): Promise<Coordinators> {
  const failover = new Failover(dials, patienceMs);
  const kinds = await failover.open();
  const methods = kinds.map((kind) => [kind, (request: object) => failover.call(kind, request)]);
  return { calls: Object.fromEntries(methods) as CoordinatorCalls, close: () => failover.close() };
}

class Failover {
  readonly #patienceMs: number;
  readonly #lines = new Map<Dial, Promise<MonitoredSession>>();
  #isClosed = false;
  /** The one in use comes first. Shuffled, which spreads clients, also after a failure. */
  #order: readonly Dial[];

  constructor(dials: readonly Dial[], patienceMs: number) {
    this.#patienceMs = patienceMs;
    this.#order = dials
      .map((dial) => ({ dial, rank: Math.random() }))
      .sort((one, other) => one.rank - other.rank)
      .map(({ dial }) => dial);
  }

  async open(): Promise<CallKind[]> {
    let misses: Miss[] = [];
    // A frozen one is passed over quickly. If all are slow, each gets the usual time.
    for (const timeoutMs of [limits.silenceMs, limits.connectTimeoutMs]) {
      misses = [];
      for (const dial of this.#order) {
        try {
          return (await this.#sessionTo(dial, timeoutMs)).kinds;
        } catch (error) {
          if (!hasCode(error, 'unreachable', 'unauthenticated')) throw error;
          misses.push({ error, isAway: error.code === 'unreachable' });
          this.#demote(dial);
        }
      }
    }
    throw summarize(misses);
  }

  call(kind: CallKind, request: object): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const succeed = (reply: unknown): void => {
        errand.isAnswered = true;
        resolve(reply);
      };
      const errand: Errand = { kind, request, succeed, isAnswered: false };
      this.#pursue(errand).catch(reject);
    });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const line of await Promise.allSettled(this.#lines.values())) {
      if (line.status === 'fulfilled') line.value.close();
    }
  }

  async #pursue(errand: Errand): Promise<void> {
    for (let timeoutMs: number = limits.silenceMs; ; timeoutMs = limits.connectTimeoutMs) {
      const misses: Miss[] = [];
      for (const dial of this.#order) {
        const miss = await this.#attempt(errand, dial, timeoutMs);
        if (miss === undefined) return;
        misses.push(miss);
        this.#demote(dial);
        errand.deadline ??= performance.now() + this.#patienceMs;
        if (performance.now() > errand.deadline) throw verdict(errand, misses);
      }
      if (this.#isClosed || !mayPass(misses)) throw verdict(errand, misses);
      await sleep(systemClock, roundPauseMs * (0.5 + Math.random()));
    }
  }

  /** Undefined once the call is answered. Throws what no other coordinator could change. */
  async #attempt(errand: Errand, dial: Dial, timeoutMs: number): Promise<Miss | undefined> {
    const { kind, request, succeed } = errand;
    const isRepeatable = mayRepeat(kind, 'failover');
    const start = performance.now();
    let line: MonitoredSession | undefined;
    try {
      line = await this.#sessionTo(dial, timeoutMs);
      if (!isRepeatable) await line.confirm();
      if (errand.isAnswered) return undefined;
      const reply = line.send(kind, request).then(succeed);
      await (isRepeatable ? line.unlessSilent(reply) : reply);
      return undefined;
    } catch (thrown) {
      const error = asMongrelError(thrown);
      if (error.code === 'outcome-unknown' && isRepeatable) errand.doubt = error;
      else if (!hasCode(error, 'unreachable', 'overloaded', 'unauthenticated')) throw thrown;
      const isAway = line?.isAway ?? error.code === 'unreachable';
      // A run may be awaited for days. Each outage in that time gets the full patience.
      const hasLasted = line !== undefined && performance.now() - start > this.#patienceMs;
      if (isAway && hasLasted) errand.deadline = undefined;
      return { error, isAway };
    }
  }

  #sessionTo(dial: Dial, timeoutMs: number): Promise<MonitoredSession> {
    if (this.#isClosed) throw new MongrelError('unreachable', 'the client is closed');
    const known = this.#lines.get(dial);
    if (known !== undefined) return known;
    const line = dial(timeoutMs).then((session) => new MonitoredSession(session));
    const forget = (): boolean => this.#lines.delete(dial);
    line.then(({ closed }) => closed).then(forget, forget);
    this.#lines.set(dial, line);
    return line;
  }

  #demote(dial: Dial): void {
    this.#order = [...this.#order.filter((other) => other !== dial), dial];
  }
}

/** One that is away may come back. If all have said no, or the caller is the cause, that stands. */
function mayPass(misses: readonly Miss[]): boolean {
  if (misses.some(({ error }) => hasCode(error, 'overloaded', 'unauthenticated'))) return false;
  return misses.some(({ isAway }) => isAway);
}

function verdict({ kind, doubt }: Errand, misses: readonly Miss[]): MongrelError {
  const error = summarize(misses);
  if (doubt === undefined || isReadOnlyCall(kind) || error.code === 'outcome-unknown') return error;
  return new MongrelError('outcome-unknown', `${doubt.message}, and then: ${error.message}`);
}

/** What a coordinator said is worth more than that another was away. */
function summarize(misses: readonly Miss[]): MongrelError {
  const answered = misses.findLast(({ isAway }) => !isAway);
  if (answered !== undefined) return answered.error;
  const causes = misses.map(({ error }) => error.message).sort();
  return new MongrelError('unreachable', `no coordinator answers: ${causes.join('; ')}`, {
    hint: misses.find(({ error }) => error.hint !== undefined)?.error.hint,
  });
}
