import type { MongrelError } from '../values/errors.js';

/** A log or a store, as seen by whoever opens it again after it has stopped. */
export interface OwnFiles {
  /** Resolves at the first failure. Never rejects. */
  readonly stopped: Promise<MongrelError>;
  /** Throws that failure. Files that are no longer at their paths stop it now. It does not write. */
  requireRunning(): void;
  /** Resolves if the files are in place, and the disk takes as much as their recovery will write. */
  probeDisk(): Promise<void>;
}
