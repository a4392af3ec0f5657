import { outage, type OutageKind } from '../../drivers/outage.js';
import { MongrelError, messageOf, type ErrorCode } from '../../values/errors.js';

const codeOfResult: Record<string, ErrorCode> = {
  BUSY: 'lock-timeout',
  PROTOCOL: 'lock-timeout',
  CANTOPEN: 'unreachable',
  NOTADB: 'unreachable',
  IOERR: 'unreachable',
  NOMEM: 'unreachable',
  CORRUPT: 'damaged',
};

const outageOfResult: Record<string, OutageKind> = { FULL: 'out-of-space', READONLY: 'read-only' };

/** SQLite's primary result code: BUSY for SQLITE_BUSY_RECOVERY. */
function resultCodeOf(error: unknown): string {
  const { code } = error as { code?: unknown };
  return typeof code === 'string' ? (code.split('_')[1] ?? '') : '';
}

export function translateError(error: unknown, path: string): MongrelError {
  // A decimal function's error comes through SQLite as it was thrown.
  if (error instanceof MongrelError) {
    return new MongrelError('failed', error.message, { hint: error.hint });
  }
  const kind = outageOfResult[resultCodeOf(error)];
  if (kind !== undefined) return outage(kind, `SQLite at ${path}: ${messageOf(error)}`);
  const code = codeOfResult[resultCodeOf(error)] ?? 'failed';
  const place = code === 'failed' ? '' : `SQLite at ${path}: `;
  return new MongrelError(code, place + messageOf(error), { cause: error });
}
