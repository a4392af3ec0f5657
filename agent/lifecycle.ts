/**
 * Opens an agent's log and its database on demand, and knows the agent's health.
 *
 * A log or a native store stops at its first failed write, and only a restart's recovery can tell
 * what its files then hold. The agent does that restart by itself, in its own process. Until the
 * disk takes writes again it refuses new branches, but keeps what is open, so that prepared
 * branches can still be finished and give up their locks.
 */
import { backoffMs } from '../host/backoff.js';
import { CancelSource } from '../host/cancellation.js';
import { sleep, withTimeout } from '../host/clock.js';
import type { Host } from '../host/host.js';
import type { OwnFiles } from '../host/own-files.js';
import { sharedCall } from '../host/shared-call.js';
import { MongrelError, explain } from '../values/errors.js';
import { errorOf, serving, trouble, type Health, type Trouble } from '../values/health.js';
import { limits } from '../values/limits.js';
import { findLostLog } from './identity.js';
import type { AgentSource, OpenAgent } from './sessions/open-agent.js';

const draining: Trouble = { ...trouble('stopping'), cause: 'its agent is stopping' };

export class Lifecycle implements AgentSource {
  readonly #host: Host;
  readonly #openAgent: () => Promise<OpenAgent>;
  readonly #closeSessions: () => void;
  readonly #closed = new CancelSource();
  readonly #sharedProbe = sharedCall(() => this.probe());
  #opening: Promise<OpenAgent> | undefined;
  #current: OpenAgent | undefined;
  /** Why there is no current one. */
  #whyNotOpen: Trouble = { ...trouble('database-unavailable'), cause: 'it has not opened yet' };
  #isDraining = false;
  #restarting: Promise<void> | undefined;

  constructor(host: Host, openAgent: () => Promise<OpenAgent>, closeSessions: () => void) {
    this.#host = host;
    this.#openAgent = openAgent;
    this.#closeSessions = closeSessions;
  }

  get current(): OpenAgent | undefined {
    return this.#current;
  }

  open(): Promise<OpenAgent> {
    if (this.#closed.aborted) throw new MongrelError('unreachable', 'its agent has stopped');
    return (this.#opening ??= this.#openNow());
  }

  /** However many ask, the database is sent one probe at a time. */
  health(): Promise<Health> {
    const silence = (): Error => new Error(`no answer within ${limits.healthProbeMs} ms`);
    return withTimeout(this.#host.clock, limits.healthProbeMs, this.#sharedProbe(), silence).catch(
      (error: unknown) => trouble('database-unavailable', error),
    );
  }

  async probe(): Promise<Health> {
    const agent = this.#current;
    if (this.#isDraining || this.#closed.aborted) return draining;
    if (agent === undefined) return this.#whyNotOpen;
    const stopped = findStopped(agent);
    if (stopped !== undefined) return stopped;
    try {
      await agent.binding.engine.ping();
      const lost = await findLostLog(agent.binding);
      return lost === undefined ? serving : trouble('log-lost', lost);
    } catch (error) {
      return trouble('database-unavailable', error);
    }
  }

  stopped(): Trouble | undefined {
    return this.#current && findStopped(this.#current);
  }

  /** Refuses new branches from now on. Gives what is open. */
  async drain(): Promise<OpenAgent | undefined> {
    this.#isDraining = true;
    const agent = await this.#opening?.catch(() => undefined);
    agent?.manager.refuseNewBranches(errorOf(draining));
    return agent;
  }

  async close(): Promise<void> {
    this.#closed.abort();
    this.#closeSessions();
    await this.#restarting;
    const agent = await this.#opening?.catch(() => undefined);
    if (agent !== undefined) await closeAgent(agent);
  }

  async #openNow(): Promise<OpenAgent> {
    try {
      const agent = await this.#openAgent();
      this.#current = agent;
      if (this.#isDraining) agent.manager.refuseNewBranches(errorOf(draining));
      void Promise.race(filesOf(agent).map(({ stopped }) => stopped)).then(() => {
        if (!this.#closed.aborted) this.#restarting = this.#restart(agent);
      });
      return agent;
    } catch (error) {
      this.#opening = undefined;
      this.#whyNotOpen = trouble(this.#whyNotOpen.state, error);
      throw error;
    }
  }

  /** Never rejects. */
  async #restart(agent: OpenAgent): Promise<void> {
    const cause = findStopped(agent) ?? trouble('store-stopped');
    agent.manager.refuseNewBranches(errorOf(cause));
    const hasRoom = await this.#repeat(async () => {
      for (const files of filesOf(agent)) await files.probeDisk();
    });
    if (!hasRoom) return;
    // Nothing is awaited between these, so no session can attach to what is being closed.
    this.#current = undefined;
    this.#whyNotOpen = cause;
    this.#closeSessions();
    this.#opening = closeAgent(agent)
      .catch(() => undefined)
      .then(() => this.#openNow());
    const isOpen = await this.#opening.then(
      () => true,
      () => this.#repeat(() => this.open()),
    );
    if (isOpen) this.#host.log.info('the disk takes writes again, and the agent has recovered');
  }

  /** Pauses before each try. False if the agent is told to stop before one succeeds. */
  async #repeat(attempt: () => Promise<unknown>): Promise<boolean> {
    const host = this.#host;
    for (let tries = 1, lastCause = ''; ; tries++) {
      await sleep(host.clock, backoffMs(host, limits.reopenBackoff, tries), this.#closed.signal);
      if (this.#closed.aborted || this.#isDraining) return false;
      try {
        await attempt();
        return true;
      } catch (error) {
        const cause = explain(error);
        if (cause !== lastCause) host.log.warn({ cause }, 'the agent cannot recover yet');
        lastCause = cause;
      }
    }
  }
}

function findStopped({ binding: { daemon, engine } }: OpenAgent): Trouble | undefined {
  const parts = [
    ['log-stopped', daemon.files],
    ['store-stopped', engine.ownFiles],
  ] as const;
  for (const [state, files] of parts) {
    try {
      files?.requireRunning();
    } catch (error) {
      return trouble(state, error);
    }
  }
  return undefined;
}

function filesOf({ binding: { daemon, engine } }: OpenAgent): OwnFiles[] {
  return engine.ownFiles === undefined ? [daemon.files] : [daemon.files, engine.ownFiles];
}

/** Frees the files and their locks, whichever part fails. */
async function closeAgent({ manager, binding }: OpenAgent): Promise<void> {
  try {
    await manager.context.enforcer.close();
    await binding.engine.close();
  } finally {
    await binding.daemon.close();
  }
}
