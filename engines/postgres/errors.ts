import pg from 'pg';
import { outage } from '../../drivers/outage.js';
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
  diskFull: '53100',
  outOfMemory: '53200',
  objectBusy: '55000',
  internalError: 'XX000',
} as const;

const codeOfState: Record<string, ErrorCode> = {
  '40001': 'conflict', // serialization_failure
  '40P01': 'conflict', // deadlock_detected
  '55P03': 'lock-timeout', // lock_not_available
  '25P03': 'over-limit', // idle_in_transaction_session_timeout
  '25P04': 'over-limit', // transaction_timeout
  '53200': 'over-limit', // out_of_memory, which includes a full lock table
  '57014': 'over-limit', // query_canceled, as by statement_timeout
  '53000': 'unreachable', // insufficient_resources, such as file descriptors
  '58030': 'unreachable', // io_error
  XX001: 'damaged', // data_corrupted
  XX002: 'damaged', // index_corrupted
  '08P01': 'failed', // protocol_violation, such as too many values
};

/** Connection exceptions, and the server ending the session. */
const lostSession = /^(08|57P)/;

/** How a standby refuses SERIALIZABLE and READ WRITE. A routine's name is the same in every language. */
const refusesOnStandby = /^check_(XactIsoLevel|transaction_isolation|transaction_read_only)$/;

const takesNoWrites = 'the server is read-only or in recovery';

/**
 * An expression that fails unless the server is a primary that takes writes. A transaction could
 * override the setting, but that is how operators and providers close a server to writers.
 */
export const assertPrimary = failIf(
  `pg_is_in_recovery() OR current_setting('default_transaction_read_only')::bool`,
  takesNoWrites,
);

/**
 * A branch begins as READ WRITE, and with `assertPrimary`. So if a connection that is `inBranch` is
 * told that its transaction is read-only, a step has made it so. Elsewhere only the server can have.
 */
export function translateError(error: unknown, inBranch: boolean): MongrelError {
  if (!(error instanceof pg.DatabaseError))
    return new MongrelError('unreachable', messageOf(error));
  const isReadOnly = error.code === sqlStates.readOnlyTransaction && !inBranch;
  if (isReadOnly || showsReadOnlyServer(error)) return outage('read-only', takesNoWrites);
  if (error.code === sqlStates.diskFull) return outage('out-of-space', error.message);
  return new MongrelError(codeOf(error), error.message, { hint: error.hint, cause: error });
}

function showsReadOnlyServer({ code, message, routine = '' }: pg.DatabaseError): boolean {
  if (code === sqlStates.featureNotSupported) return refusesOnStandby.test(routine);
  return code === sqlStates.undefinedObject && message.includes(`Mongrel: ${takesNoWrites}`);
}

function codeOf({ code: state = '', file, message }: pg.DatabaseError): ErrorCode {
  // Others fill the slots for prepared transactions. For SSI's memory, see predicate-locks.ts too.
  const isShared = file === 'twophase.c' || file === 'predicate.c';
  if (state === sqlStates.outOfMemory && isShared) return 'conflict';
  // A lock timeout is sometimes reported as this.
  if (state === '57014' && message.includes('user request')) return 'lock-timeout';
  return codeOfState[state] ?? (lostSession.test(state) ? 'unreachable' : 'failed');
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
