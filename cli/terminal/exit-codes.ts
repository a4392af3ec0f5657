import type { RunStatus } from '../../client/types.js';
import { hasCode } from '../../values/errors.js';

export const exitCodes = {
  done: 0,
  aborted: 1,
  badInput: 2,
  unavailable: 3,
  attention: 4,
} as const;

export type ExitCode = (typeof exitCodes)[keyof typeof exitCodes];

/** Never 1: a script takes that to mean that the run was aborted and left nothing behind. */
export function exitCodeOfError(error: unknown): ExitCode {
  const isCallersMistake = hasCode(error, 'bad-input', 'not-found', 'unauthenticated', 'forbidden');
  return isCallersMistake ? exitCodes.badInput : exitCodes.unavailable;
}

export function exitCodeOfStatus(status: RunStatus): ExitCode {
  if (status === 'aborted') return exitCodes.aborted;
  return status === 'attention' ? exitCodes.attention : exitCodes.done;
}
