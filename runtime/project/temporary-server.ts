/**
 * An embedded run that waits holds the project's state, perhaps for days. So it serves the other
 * commands meanwhile, as `up` would. coordinator-handle.ts is the clients' end.
 */
import { setMaxListeners } from 'node:events';
import { sleep, unlessAborted } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { randomToken } from '../../proto/access.js';
import type { Listener } from '../../proto/serve.js';
import type { CoordinatorCalls } from '../../proto/services.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { Config } from '../config/config.js';
import { anyLoopbackPort } from '../config/settings.js';
import { recordAddress } from './address-record.js';
import { expectClients, hasClients } from './clients.js';

/** A client whose run ends within this time need not become a coordinator itself. */
const followGraceMs = 500;
/** How often the server looks whether its clients have gone. It delays the command's exit. */
const clientPollMs = 20;

export class TemporaryServer {
  readonly #config: Config;
  readonly #host: Host;
  readonly #calls: CoordinatorCalls;
  readonly #leaving = new AbortController();
  #opening: Promise<void> | undefined;
  #isOver = false;
  #listener: Listener | undefined;
  #withdrawRecord: (() => void) | undefined;

  constructor(config: Config, host: Host, calls: CoordinatorCalls) {
    this.#config = config;
    this.#host = host;
    const { signal } = this.#leaving;
    setMaxListeners(0, signal);
    // A client may follow its run for days, and this command cannot stay for that.
    this.#calls = { ...calls, follow: (request) => unlessAborted(calls.follow(request), signal) };
  }

  /** The caller holds the project lock. */
  open(): Promise<void> {
    if (this.#isOver) return Promise.resolve();
    return (this.#opening ??= this.#listen());
  }

  /** Call while the coordinator still works, since the clients' requests are answered first. */
  async drainClients(): Promise<void> {
    this.#isOver = true;
    await this.#opening?.catch(() => undefined);
    if (this.#withdrawRecord === undefined) return;
    this.#withdrawRecord();
    const { clock } = this.#host;
    const leaving = new MongrelError('outcome-unknown', 'the command that was serving has ended');
    const cancel = clock.after(followGraceMs, () => this.#leaving.abort(leaving));
    // Bounded, since a client may have been suspended.
    const deadline = performance.now() + limits.temporaryServerDrainMs;
    while (hasClients(this.#config) && performance.now() < deadline)
      await sleep(clock, clientPollMs);
    cancel();
  }

  async close(): Promise<void> {
    await this.#listener?.close();
  }

  async #listen(): Promise<void> {
    const { serveCoordinator } = await import('../../proto/serve.js');
    expectClients(this.#config);
    const token = randomToken();
    this.#listener = await serveCoordinator(anyLoopbackPort, this.#calls, { tokens: [token] });
    const record = { address: this.#listener.address, isTemporary: true, token };
    this.#withdrawRecord = recordAddress(this.#config, record, this.#host);
  }
}
