/**
 * A command's coordinator. That may be another command, which serves only until its own run ends
 * (see temporary-server.ts). ReconnectingCoordinator then finds the next coordinator, which may be
 * this process, and repeats there the call that was cut short.
 */
import { Client } from '../../client/client.js';
import { forAnotherCoordinator, mayRepeat, type CallKind } from '../../proto/calls.js';
import type { CoordinatorCalls } from '../../proto/services.js';
import { MongrelError, hasCode, messageOf } from '../../values/errors.js';

/** One coordinator, in this process or in another. */
export interface CoordinatorHandle {
  readonly calls: CoordinatorCalls;
  /** Only in this process: lets other commands use it too. */
  readonly share?: () => Promise<void>;
  /** Only for a temporary server: whether it has stopped serving. */
  readonly hasLeft?: () => boolean;
  close(): Promise<void>;
}

/** How many temporary servers in a row may stop during one call. */
const mostReconnects = 20;

export class ReconnectingCoordinator {
  readonly calls: CoordinatorCalls;
  readonly client: Client;
  readonly #findHandle: () => Promise<CoordinatorHandle>;
  #handle: CoordinatorHandle;
  #reconnecting: Promise<void> | undefined;
  #isClosed = false;

  constructor(handle: CoordinatorHandle, findHandle: () => Promise<CoordinatorHandle>) {
    this.#handle = handle;
    this.#findHandle = findHandle;
    const methods = (Object.keys(handle.calls) as CallKind[]).map((kind) => [
      kind,
      (request: object) => this.#call(kind, request),
    ]);
    this.calls = Object.fromEntries(methods) as CoordinatorCalls;
    this.client = new Client({
      calls: () => Promise.resolve(this.calls),
      close: () => this.#close(),
    });
  }

  get isEmbedded(): boolean {
    return this.#handle.share !== undefined;
  }

  /** Does nothing if the coordinator is in another process. */
  async share(): Promise<void> {
    await this.#handle.share?.();
  }

  async #call(kind: CallKind, request: object): Promise<unknown> {
    for (let reconnects = 0; ; reconnects += 1) {
      await this.#reconnecting;
      const handle = this.#handle;
      const sent = reconnects > 0 ? forAnotherCoordinator(kind, request) : request;
      try {
        return await handle.calls[kind](sent as never);
      } catch (error) {
        const mayReconnect =
          !this.#isClosed && reconnects < mostReconnects && handle.hasLeft?.() === true;
        if (!mayReconnect || !isSafeToRepeat(kind, error)) throw error;
        if (handle === this.#handle) this.#reconnecting ??= this.#reconnect(error);
      }
    }
  }

  async #reconnect(cause: MongrelError): Promise<void> {
    await this.#handle.close();
    try {
      this.#handle = await this.#findHandle();
    } catch (error) {
      // The first error's code is kept, since it tells whether the request may have taken effect.
      const message = `${cause.message}, and this one cannot carry on: ${messageOf(error)}`;
      throw new MongrelError(cause.code, message);
    }
    this.#reconnecting = undefined;
  }

  async #close(): Promise<void> {
    this.#isClosed = true;
    await this.#reconnecting?.catch(() => undefined);
    await this.#handle.close();
  }
}

function isSafeToRepeat(kind: CallKind, error: unknown): error is MongrelError {
  if (hasCode(error, 'unreachable')) return true;
  return hasCode(error, 'outcome-unknown') && mayRepeat(kind, 'server-ended');
}
