import mysql from 'mysql2';
import type { EngineOptions } from '../engine.js';

const sqlMode = [
  'STRICT_ALL_TABLES',
  'NO_ZERO_DATE',
  'NO_ZERO_IN_DATE',
  'ERROR_FOR_DIVISION_BY_ZERO',
  'NO_ENGINE_SUBSTITUTION',
];

/** One statement that makes every setting that Mongrel relies on, whatever the server's or a routine's are. */
export function settingsStatement({ lockTimeoutMs }: EngineOptions, zone: string): string {
  const lockSeconds = Math.max(Math.ceil(lockTimeoutMs / 1000), 1);
  const settings = [
    // The server puts the other character sets back when a routine returns. SET NAMES would make
    // the driver spend a round trip on asking for them.
    `character_set_results = 'utf8mb4'`,
    `time_zone = ${mysql.escape(zone)}`,
    `sql_mode = '${sqlMode.join()}'`,
    `innodb_lock_wait_timeout = ${lockSeconds}`,
    `lock_wait_timeout = ${lockSeconds}`,
    'autocommit = 1',
    'last_insert_id = 0',
    `completion_type = 'NO_CHAIN'`,
    'foreign_key_checks = 1',
    'unique_checks = 1',
    'sql_select_limit = 18446744073709551615',
  ];
  return `SET SESSION ${settings.join(', ')}`;
}
