/**
 * Whether a coordinator or an agent takes new work, and if not, why. Each works this out in one
 * place, its `health` method. The health service, the commands, the metrics and the console only
 * pass that on.
 */
import { MongrelError, asMongrelError } from './errors.js';

/** Each state but `serving`, in words that give nothing of an installation away. */
const troubles = {
  stopping: { cause: 'it is stopping', fix: 'start it again once it has stopped' },
  'database-unavailable': {
    cause: 'it cannot use its database',
    fix: 'see to the database; the agent goes on trying',
  },
  'log-stopped': {
    cause: 'its log has stopped',
    fix: "free space or repair the disk; the agent's output names the file",
  },
  'log-lost': {
    cause: 'its log is empty, and the database has been served with another',
    fix: 'restore that log, or see "mongrel relink"',
  },
  'store-stopped': {
    cause: 'its native engine has stopped',
    fix: "free space or repair the disk; the agent's output names the file",
  },
  evicted: { cause: 'it has lost its lease', fix: 'it joins again by itself' },
  'state-unavailable': {
    cause: 'it cannot use its state store',
    fix: 'see to the server or the disk of coordinator.state; the coordinator goes on trying',
  },
} as const;

export type TroubleState = keyof typeof troubles;

export interface Trouble {
  readonly state: TroubleState;
  readonly cause: string;
  /** What a person can do about it. */
  readonly fix: string;
}

export type Health = { readonly state: 'serving' } | Trouble;

export const serving: Health = { state: 'serving' };

export const agentStates: readonly Health['state'][] = [
  'serving',
  'stopping',
  'database-unavailable',
  'log-stopped',
  'log-lost',
  'store-stopped',
];

/** An error gives the particulars. */
export function trouble(state: TroubleState, error?: unknown): Trouble {
  if (error === undefined) return { state, ...troubles[state] };
  const { message, hint = troubles[state].fix } = asMongrelError(error);
  return { state, cause: message, fix: hint };
}

export function isTroubleState(text: string): text is TroubleState {
  return Object.hasOwn(troubles, text);
}

/** What a call gets that the trouble keeps from being served. */
export function errorOf({ cause, fix }: Trouble): MongrelError {
  return new MongrelError('unreachable', cause, { hint: fix });
}
