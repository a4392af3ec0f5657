/** The server's end of one connection. It knows nothing of its client but what arrives. */
import type { BranchName, DataAccess, Engine, LocalTransaction } from '../../../engines/engine.js';
import { MongrelError } from '../../../values/errors.js';
import type { Network } from '../network.js';
import type { Process } from '../process.js';

/** What a session uses of its server. */
interface SessionOwner {
  readonly network: Network;
  readonly process: Process;
  readonly sessions: Set<Session>;
  readonly sentinels: ReadonlySet<string>;
  readonly engine: Engine | undefined;
  commits: number;
  addPrepared(name: BranchName, stamp: number, local: LocalTransaction): void;
}

export class Session {
  readonly number: number;
  /** The one that is open. */
  branch: BranchName | undefined;
  isToldToEnd = false;
  isEnded = false;
  readonly #server: SessionOwner;
  #local: LocalTransaction | undefined;
  #running: Promise<unknown> = Promise.resolve();
  #isPreparingOrCommitting = false;

  constructor(server: SessionOwner, number: number) {
    this.#server = server;
    this.number = number;
  }

  get local(): LocalTransaction {
    if (this.#local === undefined) throw new MongrelError('internal', 'no transaction is open');
    return this.#local;
  }

  /** A session that ends meanwhile gives no answer, whatever its request has done. */
  async serve<T>(request: (session: Session) => T | Promise<T>): Promise<T> {
    this.#requireAlive();
    const running = (async () => request(this))();
    this.#running = running.catch(() => undefined);
    return running.finally(() => this.#requireAlive());
  }

  /** Gives the branch's snapshot. */
  async begin(name: BranchName): Promise<number> {
    this.branch = name;
    this.#local = await this.#server.engine!.begin(name);
    return this.#server.commits;
  }

  statement<T>(work: (access: DataAccess) => Promise<T>): Promise<T> {
    return this.local.runStep(false, work);
  }

  async validate(sentinel: string | undefined): Promise<void> {
    this.#requireSentinel(sentinel);
    await this.local.validate();
  }

  prepare(stamp: number, sentinel: string | undefined): Promise<void> {
    return this.#prepareOrCommit(sentinel, async (local) => {
      await local.prepare(stamp);
      this.#server.addPrepared(this.branch!, stamp, local);
    });
  }

  commit(sentinel: string | undefined): Promise<void> {
    return this.#prepareOrCommit(sentinel, async (local) => {
      await local.commit();
      this.#server.commits++;
    });
  }

  async rollback(): Promise<void> {
    await this.#local?.rollback();
    this.branch = this.#local = undefined;
  }

  /** It goes a little later, and serves what arrives until then. */
  tellToEnd(): void {
    if (this.isToldToEnd) return;
    const { network, process } = this.#server;
    this.isToldToEnd = true;
    network.simulation.count('path: a session is told to end');
    process.after(network.simulation.between(0.5, 80), () => void this.end());
  }

  /** Cancels a statement, and lets a prepare or a commit that has begun finish. */
  async end(): Promise<void> {
    if (this.isEnded) return;
    const { network, process, sessions } = this.#server;
    this.isEnded = true;
    if (!this.#isPreparingOrCommitting) await this.#local?.rollback();
    await this.#running;
    await this.rollback();
    sessions.delete(this);
    network.simulation.trace(process.name, () => `session ${this.number} is gone`);
  }

  async #prepareOrCommit(
    sentinel: string | undefined,
    action: (local: LocalTransaction) => Promise<void>,
  ): Promise<void> {
    this.#requireSentinel(sentinel);
    this.#isPreparingOrCommitting = true;
    await action(this.local).finally(() => (this.#isPreparingOrCommitting = false));
    this.branch = this.#local = undefined;
  }

  #requireSentinel(token: string | undefined): void {
    if (token === undefined || this.#server.sentinels.has(token)) return;
    throw new MongrelError('conflict', 'the sentinel is gone');
  }

  #requireAlive(): void {
    if (this.isEnded) throw new MongrelError('unreachable', 'the server has ended the session');
  }
}
