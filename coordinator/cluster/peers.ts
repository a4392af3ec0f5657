/**
 * Calls between coordinators. They travel as messages through mailboxes in the store, so
 * coordinators need no addresses or credentials for each other, and an evicted one can neither send
 * nor acknowledge any.
 *
 * A message is acknowledged, durably, before it is acted on. So one that is still in the mailbox
 * when its recipient has died was never acted on, and may safely be sent to the successor.
 */
import type { Host } from '../../host/host.js';
import { fromFailure, toFailure, type Failure } from '../../proto/failure.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { PeerMessage, MembershipTable } from '../state/membership-table.js';
import type { Members } from './members.js';

export type PeerHandlers = Readonly<
  Record<string, ((request: never) => Promise<unknown>) | undefined>
>;

/** The coordinator that was called is gone. */
export class PeerLost extends MongrelError {
  constructor(mayHaveActed: boolean) {
    super(mayHaveActed ? 'outcome-unknown' : 'unreachable', "the run's coordinator has stopped");
  }
}

type Body =
  | { readonly kind: string; readonly request: unknown }
  | { readonly answers: number; readonly reply?: unknown; readonly failure?: Failure };

interface PendingCall {
  readonly recipient: number;
  readonly resolve: (reply: unknown) => void;
  readonly reject: (error: unknown) => void;
}

export class Peers {
  handlers: PeerHandlers = {};
  readonly #membership: MembershipTable;
  readonly #members: Members;
  readonly #host: Host;
  readonly #pending = new Map<number, PendingCall>();
  #count = 0;
  #isReading = false;
  #mayHaveMessages = false;

  constructor(membership: MembershipTable, members: Members, host: Host) {
    this.#membership = membership;
    this.#members = members;
    this.#host = host;
  }

  async call<Reply>(recipient: number, kind: string, request: unknown): Promise<Reply> {
    const number = ++this.#count;
    const reply = new Promise((resolve, reject) => {
      this.#pending.set(number, { recipient, resolve, reject });
    });
    try {
      const sent = this.#membership.send(recipient, number, JSON.stringify({ kind, request }));
      return (await Promise.all([reply, sent]))[0] as Reply;
    } finally {
      this.#pending.delete(number);
    }
  }

  /** For calls that are safe to repeat. Resolves once the recipient has answered, or is gone. */
  tell(recipient: number, kind: string, request: unknown): Promise<void> {
    return this.#members.retryUntilDone(async () => {
      if (!this.#members.isDead(recipient)) await this.call(recipient, kind, request);
    });
  }

  /** Tells each of the others that are in the store now. */
  async tellAll(kind: string, request: unknown): Promise<void> {
    if (!this.#members.isClustered) return;
    await this.#members.retryUntilDone(() => this.#members.refresh());
    await Promise.all(this.#members.others.map((epoch) => this.tell(epoch, kind, request)));
  }

  /** Call when the mailbox may have messages, and at every heartbeat. */
  check(): void {
    for (const [number, call] of this.#pending) {
      if (this.#members.isDead(call.recipient)) void this.#giveUp(number, call);
    }
    this.#mayHaveMessages = true;
    if (!this.#isReading) void this.#readMailbox();
  }

  stop(): void {
    const stopped = new MongrelError('outcome-unknown', 'the coordinator has stopped');
    for (const { reject } of this.#pending.values()) reject(stopped);
  }

  async #giveUp(number: number, { recipient, reject }: PendingCall): Promise<void> {
    // It may have answered just before it died, so a read of the mailbox may yet bring the reply.
    const wasUnread = await this.#membership.withdraw(recipient, number).catch(() => false);
    if (wasUnread || !this.#isReading) reject(new PeerLost(!wasUnread));
  }

  async #readMailbox(): Promise<void> {
    this.#isReading = true;
    try {
      while (this.#mayHaveMessages) {
        this.#mayHaveMessages = false;
        const peerMessages = await this.#membership.peerMessages(limits.peerMessagesAtOnce);
        if (peerMessages.length === 0) continue;
        await this.#members.retryUntilDone(() => this.#membership.acknowledge(peerMessages));
        for (const peerMessage of peerMessages) this.#receive(peerMessage);
        this.#mayHaveMessages ||= peerMessages.length === limits.peerMessagesAtOnce;
      }
    } catch (error) {
      this.#host.log.debug(
        { cause: messageOf(error) },
        'peer messages are left for the next heartbeat',
      );
    }
    this.#isReading = false;
  }

  #receive(peerMessage: PeerMessage): void {
    const body = JSON.parse(peerMessage.body) as Body;
    if ('kind' in body) {
      this.#answer(peerMessage, body.kind, body.request).catch(() => undefined);
    } else if (body.failure === undefined) {
      this.#pending.get(body.answers)?.resolve(body.reply);
    } else {
      this.#pending.get(body.answers)?.reject(fromFailure(body.failure));
    }
  }

  async #answer(
    { sender, number: answers }: PeerMessage,
    kind: string,
    request: unknown,
  ): Promise<void> {
    let body: Body;
    try {
      const handler = this.handlers[kind];
      if (handler === undefined) throw new MongrelError('mismatch', 'unknown kind of call');
      body = { answers, reply: await handler(request as never) };
    } catch (error) {
      // No reply: the caller will see this coordinator leave, and ask its successor.
      if (this.#members.isLeaving && isTransient(error)) return;
      body = { answers, failure: toFailure(error) };
    }
    const number = ++this.#count;
    await this.#members.retryUntilDone(async () => {
      if (!this.#members.isDead(sender))
        await this.#membership.send(sender, number, JSON.stringify(body));
    });
  }
}

function isTransient(error: unknown): boolean {
  return ['unreachable', 'outcome-unknown'].includes(toFailure(error).code);
}
