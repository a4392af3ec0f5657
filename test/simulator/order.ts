/** One request for a run, and what must be true of its end. */
export interface Order {
  readonly id: string;
  readonly name: string;
  readonly args: object;
  readonly onConflict?: 'queue' | 'refuse';
  /** The labels of the effects that stand once it has committed with this result. */
  effects(result: any): string[];
  /** The labels of its eventual calls. */
  readonly eventual?: readonly string[];
  /** Gives what is wrong with the result, if anything is. */
  faultOf?(result: any): string | undefined;
  /** Matches every reason for which it may abort. */
  readonly mayAbort?: Pick<RegExp, 'test'>;
  readonly mustAbort?: boolean;
  /** A transaction from which it may be told to plan again. */
  readonly replans?: string;
  isAbortRequested?: boolean;
  isAcknowledged?: boolean;
}
