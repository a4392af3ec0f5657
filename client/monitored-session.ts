/** A session with one coordinator of several, which notices when that one falls silent. */
import { sleep, systemClock, type Cancel } from '../host/clock.js';
import type { CallKind } from '../proto/calls.js';
import type { CoordinatorSession } from '../proto/dial.js';
import type { CoordinatorCalls } from '../proto/services.js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';

export class MonitoredSession {
  readonly kinds: CallKind[];
  readonly closed: Promise<void>;
  readonly #session: CoordinatorSession;
  /** By run: the revision that this coordinator gave last. */
  readonly #revisions = new Map<string, number>();
  readonly #ended = new AbortController();
  readonly #onSilence = new Set<(error: MongrelError) => void>();
  #isSilent = false;

  constructor(session: CoordinatorSession) {
    this.#session = session;
    this.kinds = Object.keys(session.calls) as CallKind[];
    this.closed = session.closed.then(() => this.#ended.abort());
    this.#sendHeartbeats().catch(() => undefined);
  }

  get isUnavailable(): boolean {
    return this.#isSilent || this.#ended.signal.aborted;
  }

  /** Throws `unreachable`, with nothing sent, while the coordinator is silent. */
  send(kind: CallKind, request: object): Promise<unknown> {
    if (this.#isSilent) throw this.#silence('unreachable');
    if (kind === 'follow') return this.#follow(request as never);
    return this.#session.calls[kind](request as never);
  }

  /** Rejects with `unreachable` unless the coordinator answers now. */
  async confirm(): Promise<void> {
    if (this.#isSilent) throw this.#silence('unreachable');
    await this.unlessSilent(this.#session.heartbeat()).catch(() => {
      throw this.#silence('unreachable');
    });
  }

  /** Resolves or rejects as the reply does, or rejects with `outcome-unknown`. The call is not withdrawn. */
  unlessSilent<T>(reply: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#onSilence.add(reject);
      void reply.then(resolve, reject).then(() => this.#onSilence.delete(reject));
    });
  }

  close(): void {
    this.#session.close();
  }

  /** A revision means something only where it was given. Revision 0 is answered at once. */
  async #follow({ id, revision }: Parameters<CoordinatorCalls['follow']>[0]): Promise<unknown> {
    const isOwn = this.#revisions.get(id) === revision;
    const reply = await this.#session.calls.follow({ id, revision: isOwn ? revision : 0 });
    if (this.#revisions.size >= limits.clientCalls.count) this.#revisions.clear();
    this.#revisions.set(id, reply.revision);
    return reply;
  }

  async #sendHeartbeats(): Promise<void> {
    while (true) {
      await sleep(systemClock, limits.heartbeatMs, this.#ended.signal);
      await this.#session.heartbeat().finally(this.#watchForSilence());
      this.#isSilent = false;
    }
  }

  /**
   * Whatever arrives is a sign of life, since the heartbeat's answer may be behind it. Silence takes
   * two looks: if this process was the one that stalled, it reads what has come in between.
   */
  #watchForSilence(): Cancel {
    let cancel: Cancel;
    const lookLater = (quietLooks: number): void => {
      const { received } = this.#session;
      cancel = systemClock.after(limits.silenceMs / 2, () => {
        if (this.#session.received !== received) lookLater(0);
        else if (quietLooks === 0) lookLater(1);
        else this.#markSilent();
      });
    };
    lookLater(0);
    return () => cancel();
  }

  #markSilent(): void {
    this.#isSilent = true;
    const error = this.#silence('outcome-unknown');
    for (const reject of this.#onSilence) reject(error);
    this.#onSilence.clear();
  }

  #silence(code: 'unreachable' | 'outcome-unknown'): MongrelError {
    return new MongrelError(code, `${this.#session.peer} does not answer`);
  }
}
