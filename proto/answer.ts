/** The answering end of one batched session. */
import type { ServerDuplexStream } from '@grpc/grpc-js';
import { MongrelError } from '../values/errors.js';
import { limits } from '../values/limits.js';
import { Batcher } from './batcher.js';
import type { Batch, Envelope } from './definitions.js';
import { toFailure } from './failure.js';

export type SessionStream = ServerDuplexStream<Batch, Batch>;

/** Throws at once for a call that is refused. */
export type Dispatch = (kind: string, request: unknown) => Promise<unknown>;

/** The reply to a call of no kind: a heartbeat, or a call that a later version has added. */
const unknownKind = toFailure(new MongrelError('mismatch', 'unknown kind of call'));

/**
 * Starts calls in their order. While the peer leaves its replies unread, it starts none and reads
 * none. That cannot deadlock, since the peer ends it by reading, which waits for no call.
 */
export class Answerer {
  readonly #stream: SessionStream;
  readonly #dispatch: Dispatch;
  readonly #batcher = new Batcher((batch, bytes) => this.#write(batch, bytes));
  /** The calls of the last batch that have not been started, last first. */
  #backlog: Envelope[] = [];
  #unanswered = 0;
  #unsentBytes = 0;

  constructor(stream: SessionStream, dispatch: Dispatch) {
    this.#stream = stream;
    this.#dispatch = dispatch;
    stream.on('data', ({ items }: Batch) => {
      this.#backlog = items.reverse().concat(this.#backlog);
      this.#startCalls();
    });
    stream.on('end', () => this.#endIfDone());
    // A broken stream is also reported as cancelled, which is where its session ends.
    stream.on('error', () => undefined);
  }

  #startCalls(): void {
    while (this.#unsentBytes <= limits.unsentBytes) {
      const call = this.#backlog.pop();
      if (call === undefined) {
        this.#stream.resume();
        return;
      }
      if (call.kind === undefined) this.#batcher.add({ id: call.id, failure: unknownKind });
      else void this.#answer(call.id, call.kind, call[call.kind]);
    }
    this.#stream.pause();
  }

  async #answer(id: number, kind: string, request: unknown): Promise<void> {
    this.#unanswered += 1;
    try {
      this.#batcher.add({ id, [kind]: await this.#dispatch(kind, request) });
    } catch (error) {
      this.#batcher.add({ id, failure: toFailure(error) });
    }
    this.#unanswered -= 1;
    this.#endIfDone();
  }

  #write(batch: Batch, bytes: number): void {
    if (!this.#stream.writable || this.#stream.cancelled) return;
    this.#unsentBytes += bytes;
    this.#stream.write(batch, () => {
      this.#unsentBytes -= bytes;
      if (!this.#stream.isPaused() || this.#stream.cancelled) return;
      this.#startCalls();
      this.#endIfDone();
    });
  }

  #endIfDone(): void {
    if (this.#unanswered > 0 || this.#backlog.length > 0 || !this.#stream.readableEnded) return;
    this.#batcher.flush();
    this.#stream.end();
  }
}
