import { Metadata, status, type StatusObject } from '@grpc/grpc-js';
import { asMongrelError, explain, type ErrorCode } from '../values/errors.js';

const grpcStatus: Partial<Record<ErrorCode, status>> = {
  'bad-input': status.INVALID_ARGUMENT,
  'not-found': status.NOT_FOUND,
  unreachable: status.UNAVAILABLE,
  'outcome-unknown': status.UNKNOWN,
  overloaded: status.RESOURCE_EXHAUSTED,
  unauthenticated: status.UNAUTHENTICATED,
  forbidden: status.PERMISSION_DENIED,
  mismatch: status.FAILED_PRECONDITION,
};

export function statusOf(thrown: unknown): StatusObject {
  const { code } = asMongrelError(thrown);
  const metadata = new Metadata();
  metadata.set('mongrel-code', code);
  // The details travel in a header, which peers keep to a few kilobytes.
  const details = Buffer.from(explain(thrown)).toString('utf8', 0, 2000);
  return { code: grpcStatus[code] ?? status.INTERNAL, details, metadata };
}
