/**
 * A step that loops without yielding stops every timer, the step limit's included. So a second
 * thread watches a heartbeat. watchdog-thread.ts is that thread.
 */
import { setTimeout as pause } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { scopes } from './scope.js';

export interface WatchdogConfig {
  /** One counter, which goes up while the event loop runs, and when a step starts. */
  readonly heartbeat: Int32Array;
  readonly heartbeatMs: number;
  readonly stuckAfterMs: number;
  /** Evaluated on the main thread, it gives the `CallIdentity` of the step that is running. */
  readonly runningStepExpression: string;
}

/** Enough that a stuck step is noticed soon after its limit. */
const heartbeatsPerLimit = 30;
const symbolName = 'mongrel.runningStep';

export class Watchdog {
  readonly #stuckAfterMs: number;
  readonly #heartbeatMs: number;
  readonly #heartbeat = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  #loopRanAtMs = 0;
  #thread: Worker | undefined;

  constructor(stuckAfterMs: number) {
    this.#stuckAfterMs = stuckAfterMs;
    this.#heartbeatMs = stuckAfterMs / heartbeatsPerLimit;
  }

  /**
   * Steps can follow each other with no turn of the event loop between them. Each has the whole limit
   * to itself, and after a long one the loop runs first, so that the process answers its pings.
   */
  runStep<T>(step: () => Promise<T>): Promise<T> {
    if (performance.now() - this.#loopRanAtMs > 2 * this.#heartbeatMs) {
      return pause(this.#heartbeatMs / 10).then(() => this.runStep(step));
    }
    Atomics.add(this.#heartbeat, 0, 1);
    return step();
  }

  /** Called before each step, so that a process that runs none pays for no thread. */
  start(): void {
    if (this.#thread !== undefined) return;
    const config: WatchdogConfig = {
      heartbeat: this.#heartbeat,
      heartbeatMs: this.#heartbeatMs,
      stuckAfterMs: this.#stuckAfterMs,
      runningStepExpression: `globalThis[Symbol.for('${symbolName}')]()`,
    };
    Object.defineProperty(globalThis, Symbol.for(symbolName), { value: runningStep });
    const beat = (): void => {
      this.#loopRanAtMs = performance.now();
      Atomics.add(this.#heartbeat, 0, 1);
    };
    beat();
    setInterval(beat, this.#heartbeatMs).unref();
    const script = new URL('watchdog-thread.js', import.meta.url);
    this.#thread = new Worker(script, { workerData: config, execArgv: [] });
    this.#thread.on('error', (error) => {
      process.emitWarning(`steps that never yield will not be stopped: ${error.message}`);
    });
    this.#thread.unref();
  }
}

/** A loop of awaits on SQLite or the native engine never yields either, and is mostly inside `db`. */
function runningStep(): unknown {
  const scope = scopes.getStore();
  if (scope === undefined || isBeingDebugged()) return undefined;
  return scope.isOwnCode || scope.call.fail !== undefined ? scope.call.identity : undefined;
}

function isBeingDebugged(): boolean {
  return process.getBuiltinModule('node:inspector').url() !== undefined;
}
