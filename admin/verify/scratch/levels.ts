/** The isolation levels at which outside transactions run. */

/** `mixed` draws READ COMMITTED or REPEATABLE READ for each transaction. */
export const outsideLevels = [
  'default',
  'read-committed',
  'repeatable-read',
  'mixed',
  'serializable',
] as const;

export type OutsideLevel = (typeof outsideLevels)[number];
