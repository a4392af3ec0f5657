/**
 * Keeps a step's code from taking its process down. Only Mongrel's own processes turn this on: an
 * application that calls `open()` handles uncaught errors as it chooses.
 */
import { limits } from '../../values/limits.js';
import { catchUncaughtErrors } from './uncaught.js';
import { Watchdog } from './watchdog.js';

let watchdog: Watchdog | undefined;

/** Call it once, after the process has set up its own `uncaughtException` listeners. */
export function guardProcess(stuckAfterMs: number = limits.stepTimeoutMs): void {
  watchdog = new Watchdog(stuckAfterMs);
  catchUncaughtErrors();
}

/** Undefined unless the process is guarded. */
export function watchdogOfProcess(): Watchdog | undefined {
  return watchdog;
}
