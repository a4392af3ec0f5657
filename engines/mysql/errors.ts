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
  1205: 'lock-timeout', // ER_LOCK_WAIT_TIMEOUT
  1613: 'lock-timeout', // ER_XA_RBTIMEOUT
  3572: 'lock-timeout', // ER_LOCK_NOWAIT
  // The session is ending, or nobody can say what became of its transaction.
  1026: 'unreachable', // ER_ERROR_ON_WRITE
  1053: 'unreachable', // ER_SERVER_SHUTDOWN
  1180: 'unreachable', // ER_ERROR_DURING_COMMIT
  1181: 'unreachable', // ER_ERROR_DURING_ROLLBACK
  1317: 'unreachable', // ER_QUERY_INTERRUPTED
  1401: 'unreachable', // ER_XAER_RMERR
  1598: 'unreachable', // ER_BINLOG_LOGGING_IMPOSSIBLE
  1927: 'unreachable', // ER_CONNECTION_KILLED
  3169: 'unreachable', // ER_SESSION_WAS_KILLED
  4031: 'unreachable', // ER_CLIENT_INTERACTION_TIMEOUT
};

interface DriverError {
  readonly errno?: number;
  /** Present only in what the server sent. */
  readonly sqlState?: string;
  readonly fatal?: boolean;
}

export function translateError(error: unknown): MongrelError {
  const { errno = 0, sqlState, fatal = false } = error as DriverError;
  if (fatal || sqlState === undefined) return new MongrelError('unreachable', messageOf(error));
  return new MongrelError(codeOfNumber[errno] ?? 'failed', messageOf(error), { cause: error });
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
