/** Why something failed. Codes are stable: programs branch on them, never on message text. */
export const errorCodes = [
  /** A spec, argument, configuration or step library is wrong. Nothing was done. */
  'bad-input',
  /** No such run or interaction. */
  'not-found',
  /** A database, agent or coordinator did not answer. */
  'unreachable',
  /** The request was sent, and may or may not have taken effect. */
  'outcome-unknown',
  /** Too much is in flight. Nothing was started: try later. */
  'overloaded',
  /** The caller has no credentials or wrong ones, or the peer is not trusted. Nothing was done. */
  'unauthenticated',
  /** The caller's role does not allow the call. Nothing was done. */
  'forbidden',
  /** A step said no, or a `require` or `abort` did. Not retried. */
  'refused',
  /** A step or an expression went wrong. Not retried. */
  'failed',
  /** The transaction lost to another one, or lost its place. Running it again may work. */
  'conflict',
  /** A lock was held for longer than the lock timeout. Running it again may work. */
  'lock-timeout',
  /** A statement or a transaction went over a limit of its server. It is run again for a while. */
  'over-limit',
  /** A step is missing, or is not the one that the plan was checked against. */
  'step-changed',
  /** A log, database or peer is not the one expected, or has an unknown version. */
  'mismatch',
  /** Another process holds the directory. */
  'in-use',
  /** Stored data fails its checksum. */
  'damaged',
  /** The disk refused a write or a sync. */
  'storage-failed',
  /** A bug in Mongrel. */
  'internal',
] as const;

export type ErrorCode = (typeof errorCodes)[number];

interface ErrorDetails {
  /** What the reader can do about it. */
  readonly hint?: string | undefined;
  readonly cause?: unknown;
  readonly isDiagnostic?: boolean;
}

export class MongrelError extends Error {
  override readonly name = 'MongrelError';
  readonly code: ErrorCode;
  readonly hint: string | undefined;
  /** The message is a spec's diagnostics, each with its own position and severity. */
  readonly isDiagnostic: boolean;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, details.cause === undefined ? undefined : { cause: details.cause });
    this.code = code;
    this.hint = details.hint;
    this.isDiagnostic = details.isDiagnostic ?? false;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is MongrelError {
  return error instanceof MongrelError && codes.includes(error.code);
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return String(error);
  const { message, code } = error as { message?: unknown; code?: unknown };
  if (typeof message === 'string' && message !== '') return message;
  return typeof code === 'string' ? code : 'an error without a message';
}

/** The message and the hint on one line, for where there is room for only one text. */
export function explain(error: unknown): string {
  const { message, hint } = asMongrelError(error);
  return hint === undefined ? message : `${message} (${hint})`;
}

/** Keeps a MongrelError as it is, and gives anything else the fallback code. */
export function asMongrelError(error: unknown, fallback: ErrorCode = 'internal'): MongrelError {
  if (error instanceof MongrelError) return error;
  return new MongrelError(fallback, messageOf(error), { cause: error });
}

/** The same error with its place in front, and under another code if one is given. */
export function inContext(place: string, error: unknown, code?: ErrorCode): MongrelError {
  const inner = asMongrelError(error, code);
  return new MongrelError(code ?? inner.code, `${place}: ${inner.message}`, {
    hint: inner.hint,
    cause: inner.cause,
    isDiagnostic: inner.isDiagnostic,
  });
}

/** Assertions stay on in production: stopping is safer than going on with a broken rule. */
export function invariant(condition: unknown, rule: string): asserts condition {
  if (!condition) throw new MongrelError('internal', `broken invariant: ${rule}`);
}
