/** How the global order is chosen and kept. docs/global-order.md compares them. */
export const orderModes = [
  'normal-commit',
  'normal-begin',
  'certifier-commit',
  'certifier-begin',
] as const;

export type OrderMode = (typeof orderModes)[number];

export const defaultMode: OrderMode = 'normal-commit';

/** What happens when a transaction has to wait at an agent for one of another age. */
export const waitPolicies = ['wound-wait', 'wait-die'] as const;

export type WaitPolicy = (typeof waitPolicies)[number];

/** How a global transaction commits. docs/guarantees.md says when each is chosen. */
export type CommitProtocol = 'one-phase' | 'two-phase' | 'deciding-branch' | 'local-commit-first';
