/** The isolation levels at which outside transactions run. */
import type { EngineName } from '../../../values/step-database.js';

/** `mixed` draws READ COMMITTED or REPEATABLE READ for each transaction. */
export const outsideLevels = [
  'default',
  'read-committed',
  'repeatable-read',
  'mixed',
  'serializable',
] as const;

export type OutsideLevel = (typeof outsideLevels)[number];

/** The level of one transaction. */
export type Isolation = Exclude<OutsideLevel, 'mixed'>;

/** SQLite and the native engine run every transaction serializably. */
export function hasLevels(engine: EngineName): boolean {
  return engine === 'postgres' || engine === 'mysql';
}

/** `default` is the level that the engine ships with, whatever this server is set to. */
export function levelInSql(engine: 'postgres' | 'mysql', isolation: Isolation): string {
  const defaults = { postgres: 'read-committed', mysql: 'repeatable-read' } as const;
  return (isolation === 'default' ? defaults[engine] : isolation).replace('-', ' ').toUpperCase();
}
