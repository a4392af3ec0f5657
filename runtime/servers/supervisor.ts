/** Keeps one agent's process running. agent-process.ts is the other end. */
import { fork, type ChildProcess } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { backoffMs, type Backoff } from '../../host/backoff.js';
import { sleep } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { fromFailure, type Failure } from '../../proto/failure.js';
import type { Guard } from '../../proto/security.js';
import { MongrelError, messageOf } from '../../values/errors.js';
import type { AgentProcessConfig } from './agent.js';
import type { AgentProcessInfo } from './server.js';

export type AgentReport = { readonly address: string } | { readonly failure: Failure };

/** Quick after one crash, and slow enough for an agent that keeps crashing not to fill the log. */
const restartBackoff: Backoff = { firstMs: 100, longestMs: 5000 };
/** An agent that has lived this long starts its back-off afresh. */
const steadyMs = 10_000;
/** After SIGTERM, and before SIGKILL. More than the agent's process gives itself to close. */
const stopGraceMs = 5000;

interface Child {
  readonly process: ChildProcess;
  /** Says how it ended. */
  readonly ended: Promise<string>;
}

export class Supervisor {
  readonly #host: Host;
  readonly #stopping = new AbortController();
  #processConfig: AgentProcessConfig;
  #child: Child | undefined;

  constructor(processConfig: AgentProcessConfig, host: Host) {
    this.#processConfig = processConfig;
    this.#host = host;
  }

  /** Rejects if the first process does not come up. Later ones are retried without end. */
  async start(): Promise<AgentProcessInfo> {
    const started = await this.#launch(process.env);
    void this.#keepRunning();
    return started;
  }

  /** For the running process, and for its successors. */
  replaceGuard(guard: Guard): void {
    this.#processConfig = { ...this.#processConfig, guard };
    this.#child?.process.send(this.#processConfig, () => undefined);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    const child = this.#child;
    if (child === undefined) return;
    child.process.kill('SIGTERM');
    const cancel = this.#host.clock.after(stopGraceMs, () => child.process.kill('SIGKILL'));
    await child.ended;
    cancel();
  }

  async #keepRunning(): Promise<void> {
    const { clock, log } = this.#host;
    const database = this.#processConfig.settings.name;
    const isStopping = (): boolean => this.#stopping.signal.aborted;
    // A crash that was asked for happens once, or the agent could never get past that point.
    const environment = { ...process.env, MONGREL_CRASH_AT: '' };
    for (let failures = 0; ;) {
      const since = clock.now();
      const ending = await this.#child?.ended;
      if (isStopping()) return;
      failures = clock.now() - since > steadyMs ? 1 : failures + 1;
      log.warn({ database, ending, failures }, 'agent has ended, and will be restarted');
      await sleep(clock, backoffMs(this.#host, restartBackoff, failures), this.#stopping.signal);
      if (isStopping()) return;
      await this.#launch(environment).catch((error: unknown) => {
        if (!isStopping()) log.error({ database, cause: messageOf(error) }, 'agent did not start');
      });
    }
  }

  async #launch(environment: NodeJS.ProcessEnv): Promise<AgentProcessInfo> {
    const database = this.#processConfig.settings.name;
    const child = forkAgent(database, { ...environment, MONGREL_LOG: this.#host.log.level });
    this.#child = child;
    // The configuration goes over the child's private channel, since anyone can read a command line.
    // If it cannot be sent, the child has ended, which is reported below.
    child.process.send(this.#processConfig, () => undefined);
    const report = await Promise.race([reportOf(child.process), child.ended]);
    if (typeof report === 'string') {
      throw new MongrelError('unreachable', `the agent of ${database} did not start: ${report}`);
    }
    if ('failure' in report) throw fromFailure(report.failure);
    // The coordinator will keep dialling this port, so a successor must take the same one.
    this.#processConfig = { ...this.#processConfig, listen: report.address };
    return { database, address: report.address, pid: child.process.pid ?? 0 };
  }
}

function forkAgent(database: string, env: NodeJS.ProcessEnv): Child {
  const script = fileURLToPath(new URL('agent-process.js', import.meta.url));
  // The name is for whoever reads `ps`. What a step prints goes to standard error.
  const child = fork(script, [database], { env, stdio: ['ignore', 2, 2, 'ipc'] });
  const ended = new Promise<string>((resolve) => {
    child.on('error', (error) => resolve(error.message));
    child.on('close', (code, signal) => resolve(signal ?? `exit code ${String(code)}`));
  });
  return { process: child, ended };
}

function reportOf(child: ChildProcess): Promise<AgentReport> {
  return new Promise((resolve) =>
    child.once('message', (report) => resolve(report as AgentReport)),
  );
}
