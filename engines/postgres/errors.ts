import pg from 'pg';
import { MongrelError, messageOf, type ErrorCode } from '../../values/errors.js';

export const sqlStates = {
  featureNotSupported: '0A000',
  uniqueViolation: '23505',
  readOnlyTransaction: '25006',
  undefinedStatement: '26000',
  undefinedObject: '42704',
  datatypeMismatch: '42804',
  undefinedFunction: '42883',
  duplicateStatement: '42P05',
  indeterminateDatatype: '42P18',
  objectBusy: '55000',
  internalError: 'XX000',
} as const;

const codeOfState: Record<string, ErrorCode> = {
  '40001': 'conflict', // serialization_failure
  '40P01': 'conflict', // deadlock_detected
  '53200': 'conflict', // out of prepared-transaction slots, or of room for locks
  '55P03': 'lock-timeout', // lock_not_available
  '57014': 'lock-timeout', // query_canceled, which a lock timeout is sometimes reported as
  '25P03': 'unreachable', // idle_in_transaction_session_timeout
  '25P04': 'unreachable', // transaction_timeout
  '08P01': 'failed', // protocol_violation, such as too many values
};

/** Connection exceptions, and the server ending the session. */
const lostSession = /^(08|57P)/;

export function translateError(error: unknown): MongrelError {
  if (!(error instanceof pg.DatabaseError))
    return new MongrelError('unreachable', messageOf(error));
  const state = error.code ?? '';
  const code = codeOfState[state] ?? (lostSession.test(state) ? 'unreachable' : 'failed');
  return new MongrelError(code, error.message, { hint: error.hint, cause: error });
}

/** What the server said, if it is behind this error. */
export function serverError(error: unknown): pg.DatabaseError | undefined {
  const cause = error instanceof MongrelError ? error.cause : undefined;
  return cause instanceof pg.DatabaseError ? cause : undefined;
}

/**
 * An expression that fails if the condition holds, and so stops whatever was to follow. Plain SQL
 * has no RAISE: it asks for a setting that does not exist, and is named after the reason.
 */
export function failIf(condition: string, reason: string): string {
  return `current_setting(CASE WHEN ${condition} THEN 'Mongrel: ${reason}' ELSE 'port' END)`;
}

/** Whether `failIf` raised this. */
export function hasFailedFor(error: unknown, reason: string): boolean {
  const cause = serverError(error);
  return cause?.code === sqlStates.undefinedObject && cause.message.includes(`Mongrel: ${reason}`);
}

export function hasState(error: unknown, ...states: string[]): boolean {
  return states.includes(serverError(error)?.code ?? '');
}
