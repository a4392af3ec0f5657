export const unfinishedStatuses = [
  'running',
  'waiting',
  'paused',
  'compensating',
  'attention',
] as const;

export const runStatuses = [...unfinishedStatuses, 'committed', 'aborted'] as const;

export type RunStatus = (typeof runStatuses)[number];

/** The run has ended, or can go no further without a person. */
export function hasStopped({ status }: { readonly status: RunStatus }): boolean {
  return status === 'committed' || status === 'aborted' || status === 'attention';
}

/** The ways to resolve a run that needs attention. */
export const resolutions = ['retry', 'done', 'committed', 'aborted'] as const;

/** How far a run has come at one box of its chart. proto/coordinator.proto explains each. */
export type BoxState =
  | 'unreached'
  | 'running'
  | 'committed'
  | 'failed'
  | 'doomed'
  | 'compensating'
  | 'compensated'
  | 'undone'
  | 'stuck'
  | 'waiting'
  | 'passed'
  | 'watching'
  | 'violated';
