/**
 * Calls that go to whichever of several coordinators will take them.
 *
 * A silent coordinator may be frozen or only busy, so no call is abandoned because of silence. A call
 * that is safe to repeat is sent to the next coordinator as well, and the first answer is taken. Any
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
interface PendingCall {
  readonly kind: CallKind;
  readonly request: object;
  readonly succeed: (reply: unknown) => void;
  isAnswered: boolean;
  /** Set once an attempt may have taken effect. A later refusal does not change that. */
  unknownOutcome?: MongrelError;
  deadline?: number;
}

interface FailedAttempt {
  readonly error: MongrelError;
  /** False if the coordinator itself gave the error. */
  readonly isUnavailable: boolean;
}

/** The pause after every coordinator has been tried. Short beside a takeover, and jittered. */
const roundPauseMs = 200;

/** Rejects unless one of them can be reached now. */
export async function connectToAny(
  dials: readonly Dial[],
  failoverMs: number = limits.failoverMs,
): Promise<Coordinators> {
  const failover = new Failover(dials, failoverMs);
  const kinds = await failover.open();
  const methods = kinds.map((kind) => [kind, (request: object) => failover.call(kind, request)]);
  return { calls: Object.fromEntries(methods) as CoordinatorCalls, close: () => failover.close() };
}

class Failover {
  readonly #failoverMs: number;
  readonly #sessions = new Map<Dial, Promise<MonitoredSession>>();
  #isClosed = false;
  /** The one in use comes first. Shuffled, which spreads clients, also after a failure. */
  #order: readonly Dial[];

  constructor(dials: readonly Dial[], failoverMs: number) {
    this.#failoverMs = failoverMs;
    this.#order = dials
      .map((dial) => ({ dial, rank: Math.random() }))
      .sort((one, other) => one.rank - other.rank)
      .map(({ dial }) => dial);
  }

  async open(): Promise<CallKind[]> {
    let failures: FailedAttempt[] = [];
    // A frozen one is passed over quickly. If all are slow, each gets the usual time.
    for (const timeoutMs of [limits.silenceMs, limits.connectTimeoutMs]) {
      failures = [];
      for (const dial of this.#order) {
        try {
          return (await this.#sessionTo(dial, timeoutMs)).kinds;
        } catch (error) {
          if (!hasCode(error, 'unreachable', 'unauthenticated')) throw error;
          failures.push({ error, isUnavailable: error.code === 'unreachable' });
          this.#demote(dial);
        }
      }
    }
    throw summarize(failures);
  }

  call(kind: CallKind, request: object): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const succeed = (reply: unknown): void => {
        call.isAnswered = true;
        resolve(reply);
      };
      const call: PendingCall = { kind, request, succeed, isAnswered: false };
      this.#tryUntilAnswered(call).catch(reject);
    });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const session of await Promise.allSettled(this.#sessions.values())) {
      if (session.status === 'fulfilled') session.value.close();
    }
  }

  async #tryUntilAnswered(call: PendingCall): Promise<void> {
    for (let timeoutMs: number = limits.silenceMs; ; timeoutMs = limits.connectTimeoutMs) {
      const failures: FailedAttempt[] = [];
      for (const dial of this.#order) {
        const failure = await this.#attempt(call, dial, timeoutMs);
        if (failure === undefined) return;
        failures.push(failure);
        this.#demote(dial);
        call.deadline ??= performance.now() + this.#failoverMs;
        if (performance.now() > call.deadline) throw finalError(call, failures);
      }
      if (this.#isClosed || !isWorthAnotherRound(failures)) throw finalError(call, failures);
      await sleep(systemClock, roundPauseMs * (0.5 + Math.random()));
    }
  }

  /** Undefined once the call is answered. Throws what no other coordinator could change. */
  async #attempt(
    call: PendingCall,
    dial: Dial,
    timeoutMs: number,
  ): Promise<FailedAttempt | undefined> {
    const { kind, request, succeed } = call;
    const isRepeatable = mayRepeat(kind, 'failover');
    const start = performance.now();
    let session: MonitoredSession | undefined;
    try {
      session = await this.#sessionTo(dial, timeoutMs);
      if (!isRepeatable) await session.confirm();
      if (call.isAnswered) return undefined;
      const reply = session.send(kind, request).then(succeed);
      await (isRepeatable ? session.unlessSilent(reply) : reply);
      return undefined;
    } catch (thrown) {
      const error = asMongrelError(thrown);
      if (error.code === 'outcome-unknown' && isRepeatable) call.unknownOutcome = error;
      else if (!hasCode(error, 'unreachable', 'overloaded', 'unauthenticated')) throw thrown;
      const isUnavailable = session?.isUnavailable ?? error.code === 'unreachable';
      // A run may be awaited for days. Each outage in that time gets the whole of `failoverMs`.
      const hasLasted = session !== undefined && performance.now() - start > this.#failoverMs;
      if (isUnavailable && hasLasted) call.deadline = undefined;
      return { error, isUnavailable };
    }
  }

  #sessionTo(dial: Dial, timeoutMs: number): Promise<MonitoredSession> {
    if (this.#isClosed) throw new MongrelError('unreachable', 'the client is closed');
    const known = this.#sessions.get(dial);
    if (known !== undefined) return known;
    const session = dial(timeoutMs).then((opened) => new MonitoredSession(opened));
    const forget = (): boolean => this.#sessions.delete(dial);
    session.then(({ closed }) => closed).then(forget, forget);
    this.#sessions.set(dial, session);
    return session;
  }

  #demote(dial: Dial): void {
    this.#order = [...this.#order.filter((other) => other !== dial), dial];
  }
}

/** An unavailable coordinator may come back. A refusal from all, or a caller's fault, is final. */
function isWorthAnotherRound(failures: readonly FailedAttempt[]): boolean {
  if (failures.some(({ error }) => hasCode(error, 'overloaded', 'unauthenticated'))) return false;
  return failures.some(({ isUnavailable }) => isUnavailable);
}

function finalError(
  { kind, unknownOutcome }: PendingCall,
  failures: readonly FailedAttempt[],
): MongrelError {
  const error = summarize(failures);
  if (unknownOutcome === undefined || isReadOnlyCall(kind) || error.code === 'outcome-unknown')
    return error;
  return new MongrelError(
    'outcome-unknown',
    `${unknownOutcome.message}, and then: ${error.message}`,
  );
}

/** Prefers an error that a coordinator gave to the news that another was unavailable. */
function summarize(failures: readonly FailedAttempt[]): MongrelError {
  const answered = failures.findLast(({ isUnavailable }) => !isUnavailable);
  if (answered !== undefined) return answered.error;
  const causes = failures.map(({ error }) => error.message).sort();
  return new MongrelError('unreachable', `no coordinator answers: ${causes.join('; ')}`, {
    hint: failures.find(({ error }) => error.hint !== undefined)?.error.hint,
  });
}
