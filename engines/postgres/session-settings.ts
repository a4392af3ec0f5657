/** The settings that Mongrel gives its sessions, whatever the server's, the role's or a routine's are. */
import pg from 'pg';
import type { PostgresUrl } from '../../drivers/postgres-url.js';
import { MongrelError } from '../../values/errors.js';
import { quoted } from '../../values/text.js';
import type { EngineOptions } from '../engine.js';
import { serverError } from './errors.js';

export function isInUtc({ timezone = 'UTC' }: EngineOptions): boolean {
  return timezone === 'UTC';
}

/** An expression that makes them all. It follows a login or a RESET ALL. */
export function settingsExpression(
  { timezone = 'UTC', lockTimeoutMs }: EngineOptions,
  { schema, parameters }: PostgresUrl,
  durability: string,
): string {
  // Zero would mean no limit.
  const lockTimeouts = [
    Math.max(Math.ceil(lockTimeoutMs), 1),
    Number(parameters.get('lock_timeout')),
  ];
  const settings = {
    ...(timezone !== 'server' && { TimeZone: timezone }),
    // A pooler would refuse or drop this as an option of the login.
    ...(schema !== undefined && { search_path: pg.escapeIdentifier(schema) }),
    DateStyle: 'ISO, YMD',
    client_encoding: 'UTF8',
    standard_conforming_strings: 'on',
    bytea_output: 'hex',
    array_nulls: 'on',
    extra_float_digits: '3',
    lock_timeout: String(Math.min(...lockTimeouts.filter((ms) => ms > 0))),
    synchronous_commit: durability,
  };
  const calls = Object.entries(settings).map(
    ([name, value]) => `set_config('${name}', ${pg.escapeLiteral(value)}, false)`,
  );
  return calls.join(' || ');
}

/** Turns the server's refusal of the zone into `bad-input`. Other errors are given back. */
export function explainSettings({ timezone = 'UTC' }: EngineOptions, error: unknown): unknown {
  if (serverError(error)?.message.includes('TimeZone') !== true) return error;
  return new MongrelError('bad-input', `timezone: the server does not know ${quoted(timezone)}`, {
    hint: 'write UTC, server, or a name from its view pg_timezone_names',
  });
}
