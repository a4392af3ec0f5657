import type { Isolation } from '../../admin/verify/scratch/levels.js';
import type { Lists } from '../../admin/verify/scratch/lists.js';

/** An application's own way into a database, past the agent. It runs one transaction at a time. */
export interface Session {
  /** Begins at SERIALIZABLE, unless told otherwise. */
  begin(readOnly: boolean, isolation?: Isolation): Promise<void>;
  readonly lists: Lists;
  /** Only `conflict` and `lock-timeout` prove that it did not commit. */
  commit(): Promise<void>;
  /** Never rejects, and leaves the session ready for the next transaction. */
  rollback(): Promise<void>;
  /** The lists below that key, as they stand at one moment. */
  readAll(belowKey: number): Promise<Map<number, number[]>>;
  close(): void;
}
