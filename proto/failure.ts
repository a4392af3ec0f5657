import { MongrelError, asMongrelError, errorCodes } from '../values/errors.js';
import type { Failure__Output as Failure } from './generated/mongrel/v1/Failure.js';

export type { Failure };

/** Longer messages are cut, so that an error can always be delivered. */
const messageLength = 64 * 1024;

export function toFailure(error: unknown): Failure {
  const { code, message, hint = '', isDiagnostic } = asMongrelError(error);
  return {
    code,
    message: message.slice(0, messageLength),
    hint: hint.slice(0, messageLength),
    isDiagnostic,
  };
}

export function fromFailure(failure: Failure): MongrelError {
  const code = errorCodes.find((known) => known === failure.code) ?? 'internal';
  return new MongrelError(code, failure.message, {
    hint: failure.hint === '' ? undefined : failure.hint,
    isDiagnostic: failure.isDiagnostic,
  });
}
