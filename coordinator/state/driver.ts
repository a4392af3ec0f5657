/**
 * What the state store needs from a database. Its SQL is the same for every driver, with `?` for
 * each value. A driver rejects only with a MongrelError:
 *
 *     in-use           a `required` statement changed no row; the error must be a TakenOver
 *     unreachable      nothing was written
 *     outcome-unknown  the transaction may have committed, or may yet
 *     storage-failed   anything else; nothing was written
 */
import { MongrelError } from '../../values/errors.js';

export type SqlValue = string | number | null;

export interface Statement {
  readonly sql: string;
  readonly values: readonly SqlValue[];
  /** The whole transaction fails unless this changes a row. */
  readonly required?: boolean;
  /**
   * The transaction holds the store's one lock from its start. It is for a deletion, `exclusive`, that
   * must not miss what another coordinator is writing, `shared`.
   */
  readonly lock?: 'shared' | 'exclusive';
  /** The epoch of a coordinator that should hear of the commit at once. */
  readonly wakes?: number;
}

export interface StateDriver {
  /**
   * Whether other coordinators may use the store at the same time. If not, the driver locks them
   * out.
   */
  readonly isShared: boolean;
  read<Row>(sql: string, values: readonly SqlValue[]): Promise<Row[]>;
  /** All or nothing, and durably. Returns how many rows each changed. Called one at a time. */
  transact(statements: readonly Statement[]): Promise<number[]>;
  /**
   * Tags the connections with the epoch, and listens for `wakes`. `onWake` is a hint, and may be
   * lost.
   */
  listen?(epoch: number, onWake: () => void): void;
  /** Ends that coordinator's connections, in case it has frozen while it holds locks. */
  terminateSessions?(epoch: number): Promise<void>;
  close(): Promise<void>;
}

/** Creates the tables if they are missing. One that may not write finds a missing store empty. */
export type OpenDriver = (writable: boolean) => Promise<StateDriver>;

export function statement(sql: string, ...values: SqlValue[]): Statement {
  return { sql, values };
}

export function placeholders(count: number): string {
  return Array<string>(count).fill('?').join();
}

export class TakenOver extends MongrelError {
  constructor() {
    super('in-use', 'another coordinator has taken over from this one');
  }
}
