import { outage, type OutageKind } from '../../drivers/outage.js';
import { MongrelError, messageOf, type ErrorCode } from '../../values/errors.js';

export const errorNumbers = {
  duplicateKey: 1062,
  noSuchThread: 1094,
  unknownTimeZone: 1298,
  unknownXid: 1397,
  xaFailure: 1401,
  branchRolledBack: 1402,
  branchTimedOut: 1613,
  branchDeadlocked: 1614,
  readOnlyTransaction: 1792,
} as const;

const codeOfNumber: Record<number, ErrorCode> = {
  1020: 'conflict', // ER_CHECKREAD, under MariaDB's innodb_snapshot_isolation
  1213: 'conflict', // ER_LOCK_DEADLOCK
  1402: 'conflict', // ER_XA_RBROLLBACK
  1412: 'conflict', // ER_TABLE_DEF_CHANGED
  1440: 'conflict', // ER_XAER_DUPID: an earlier session still has the branch
  1614: 'conflict', // ER_XA_RBDEADLOCK
  1615: 'conflict', // ER_NEED_REPREPARE
  3101: 'conflict', // ER_TRANSACTION_ROLLBACK_DURING_COMMIT, under group replication
  1205: 'lock-timeout', // ER_LOCK_WAIT_TIMEOUT
  1613: 'lock-timeout', // ER_XA_RBTIMEOUT
  3572: 'lock-timeout', // ER_LOCK_NOWAIT
  1037: 'over-limit', // ER_OUTOFMEMORY
  1041: 'over-limit', // ER_OUT_OF_RESOURCES
  1206: 'over-limit', // ER_LOCK_TABLE_FULL
  1969: 'over-limit', // ER_STATEMENT_TIMEOUT: MariaDB's max_statement_time
  3024: 'over-limit', // ER_QUERY_TIMEOUT: MySQL's max_execution_time
  4031: 'over-limit', // ER_CLIENT_INTERACTION_TIMEOUT: MySQL's wait_timeout
  1712: 'damaged', // ER_INDEX_CORRUPT
  1877: 'damaged', // ER_TABLE_CORRUPT
  // The session is ending, or nobody can say what became of its transaction.
  1026: 'unreachable', // ER_ERROR_ON_WRITE
  1180: 'unreachable', // ER_ERROR_DURING_COMMIT
  1181: 'unreachable', // ER_ERROR_DURING_ROLLBACK
  1317: 'unreachable', // ER_QUERY_INTERRUPTED
  1401: 'unreachable', // ER_XAER_RMERR
  1598: 'unreachable', // ER_BINLOG_LOGGING_IMPOSSIBLE
  1927: 'unreachable', // ER_CONNECTION_KILLED
  3100: 'unreachable', // ER_RUN_HOOK_ERROR: it has left its replication group
  3169: 'unreachable', // ER_SESSION_WAS_KILLED
};

const takesNoWrites = 'the server is read-only';

/** Some numbers have other causes too, which only the message tells apart. */
const outageOfNumber: Record<number, [OutageKind, RegExp?]> = {
  1231: ['read-only', new RegExp(`Mongrel: ${takesNoWrites}`)], // from `assertPrimary`
  1290: ['read-only', /read.only/], // ER_OPTION_PREVENTS_STATEMENT
  1836: ['read-only'], // ER_READ_ONLY_MODE
  1874: ['read-only'], // ER_INNODB_READ_ONLY
  3989: ['database-read-only'], // ER_SCHEMA_READ_ONLY
  3: ['out-of-space', /\b28\b/], // EE_WRITE, with ENOSPC
  1021: ['out-of-space'], // ER_DISK_FULL
  1030: ['out-of-space', /\b28\b/], // ER_GET_ERRNO, with ENOSPC
  1114: ['out-of-space', /^(?!.*#sql)/], // ER_RECORD_FILE_FULL, but for a query's temporary table
  1047: ['restarting'], // ER_UNKNOWN_COM_ERROR: a Galera node that is not ready
  1053: ['restarting'], // ER_SERVER_SHUTDOWN
  3032: ['restarting'], // ER_SERVER_OFFLINE_MODE
  1040: ['connection-limit'], // ER_CON_COUNT_ERROR
  1203: ['connection-limit'], // ER_TOO_MANY_USER_CONNECTIONS
  1226: ['connection-limit'], // ER_USER_LIMIT_REACHED
};

/**
 * An assignment for SET SESSION that fails unless the server takes writes. The server's own refusal
 * is not enough: it spares privileged accounts, and lets everybody read. SQL has no conditional
 * error outside routines, so this gives a setting a value that it cannot have.
 */
export const assertPrimary = `completion_type =
  IF(CONCAT(@@global.read_only) IN ('0', 'OFF') AND NOT @@global.innodb_read_only,
    'NO_CHAIN', 'Mongrel: ${takesNoWrites}')`;

/**
 * For XA PREPARE, XA COMMIT and XA ROLLBACK, which MySQL allows even under `super_read_only`. On a
 * demoted primary they would succeed, and never reach the new one. The check before them keeps them
 * off such a server. The check after them covers a demotion in between: the outcome is then unknown,
 * and is read at the new primary.
 */
export function onlyAtPrimary(statements: string): string {
  return `SET SESSION ${assertPrimary}; ${statements}; SET SESSION ${assertPrimary}`;
}

interface DriverError {
  readonly errno?: number;
  /** Present only in what the server sent. */
  readonly sqlState?: string;
  readonly fatal?: boolean;
}

export function translateError(error: unknown): MongrelError {
  const { errno = 0, sqlState, fatal = false } = error as DriverError;
  const message = messageOf(error);
  const [kind, pattern] = outageOfNumber[errno] ?? [];
  if (kind !== undefined && pattern?.test(message) !== false) {
    return outage(kind, errno === 1231 ? takesNoWrites : message);
  }
  const code = codeOfNumber[errno] ?? 'failed';
  const isLost = fatal || sqlState === undefined;
  if (isLost && code !== 'over-limit') return new MongrelError('unreachable', message);
  return new MongrelError(code, message, { cause: error });
}

export function hasNumber(error: unknown, ...numbers: number[]): boolean {
  const cause =
    error instanceof MongrelError ? (error.cause as DriverError | undefined) : undefined;
  return numbers.includes(cause?.errno ?? 0);
}

/** Waits for the work, and takes those errors of the server for success. */
export async function tolerating(numbers: number[], work: Promise<unknown>): Promise<void> {
  try {
    await work;
  } catch (error) {
    if (!hasNumber(error, ...numbers)) throw error;
  }
}
