/** Where something stands in a spec's source. Plans store these, for their error messages. */
export interface Position {
  /** Both count from 1. */
  readonly line: number;
  readonly column: number;
}
