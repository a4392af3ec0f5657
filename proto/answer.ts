/** The answering end of one batched session. */
import { Metadata, status, type ServerDuplexStream } from '@grpc/grpc-js';
import { MongrelError, messageOf } from '../values/errors.js';
import type { Batch, Envelope, Service } from './definitions.js';
import { toFailure } from './failure.js';
import { PartJoiner, offerParts, takesParts } from './parts.js';
import { Sender } from './sender.js';
import { sequenceOfReply } from './sequences.js';

export type SessionStream = ServerDuplexStream<Batch, Batch>;

/** Throws at once for a call that is refused. */
export type Dispatch = (kind: string, request: unknown) => Promise<unknown>;

/** The reply to a call of no kind: a heartbeat, or a call that a later version has added. */
const unknownKind = toFailure(new MongrelError('mismatch', 'unknown kind of call'));

/**
 * Starts calls in their order. While the peer leaves too much of its replies unread, it starts none
 * and reads none. That cannot deadlock, since the peer ends it by reading, which waits for no call.
 */
export class Answerer {
  readonly #stream: SessionStream;
  readonly #mostUnsentBytes: number;
  readonly #dispatch: Dispatch;
  readonly #sender: Sender;
  readonly #joiner: PartJoiner;
  /** The calls of the last batch that have not been started, last first. */
  #backlog: Envelope[] = [];
  #unanswered = 0;
  #isBroken = false;

  constructor(
    stream: SessionStream,
    { session }: Service,
    mostUnsentBytes: number,
    dispatch: Dispatch,
  ) {
    this.#stream = stream;
    this.#mostUnsentBytes = mostUnsentBytes;
    this.#dispatch = dispatch;
    this.#joiner = new PartJoiner(session.requestDeserialize);
    this.#sender = new Sender({
      write: (batch, onWritten) => this.#write(batch, onWritten),
      encode: session.responseSerialize,
      sequenceOf: sequenceOfReply,
      onProgress: () => {
        if (stream.isPaused() && !stream.cancelled) this.#startCalls();
        this.#endIfDone();
      },
    });
    this.#sender.peerTakesParts = takesParts(stream.metadata);
    if (this.#sender.peerTakesParts) stream.sendMetadata(offerParts(new Metadata()));
    stream.on('data', (batch: Batch) => this.#receive(batch));
    stream.on('end', () => this.#endIfDone());
    // A broken stream is also reported as cancelled, which is where its session ends.
    stream.on('error', () => undefined);
  }

  #receive(batch: Batch): void {
    if (this.#isBroken) return;
    try {
      this.#backlog = this.#joiner.itemsOf(batch).reverse().concat(this.#backlog);
    } catch (error) {
      this.#isBroken = true;
      this.#stream.emit('error', { code: status.INVALID_ARGUMENT, details: messageOf(error) });
      return;
    }
    // On a slow network the caller's heartbeat may be seconds behind, so it is sent a sign of life.
    const isQuiet = batch.part?.isLast === false && this.#stream.writableLength === 0;
    if (isQuiet) this.#write({ items: [] });
    this.#startCalls();
  }

  #startCalls(): void {
    while (this.#sender.unsentBytes <= this.#mostUnsentBytes) {
      const call = this.#backlog.pop();
      if (call === undefined) {
        this.#stream.resume();
        return;
      }
      if (call.kind === undefined) this.#sender.add({ id: call.id, failure: unknownKind });
      else void this.#answer(call.id, call.kind, call[call.kind]);
    }
    this.#stream.pause();
  }

  async #answer(id: number, kind: string, request: unknown): Promise<void> {
    this.#unanswered += 1;
    try {
      this.#sender.add({ id, [kind]: await this.#dispatch(kind, request) });
    } catch (error) {
      this.#sender.add({ id, failure: toFailure(error) });
    }
    this.#unanswered -= 1;
    this.#endIfDone();
  }

  #write(batch: Batch, onWritten?: () => void): void {
    if (this.#stream.writable && !this.#stream.cancelled) this.#stream.write(batch, onWritten);
  }

  #endIfDone(): void {
    if (this.#unanswered > 0 || this.#backlog.length > 0 || !this.#stream.readableEnded) return;
    if (this.#sender.flush() && this.#stream.writable) this.#stream.end();
  }
}
