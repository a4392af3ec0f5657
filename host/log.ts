import { pino, type Logger } from 'pino';
import { MongrelError } from '../values/errors.js';
import { suggestName } from '../values/suggest.js';
import { LogOutput } from './log-output.js';

const levels = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const;

export type LogLevel = (typeof levels)[number];

/** Diagnostics go to standard error as JSON lines. MONGREL_LOG overrides the level. */
export function createLog(defaultLevel: LogLevel): Logger {
  const setting = process.env['MONGREL_LOG'] ?? '';
  const level = setting === '' ? defaultLevel : setting.toLowerCase();
  if (!(levels as readonly string[]).includes(level)) {
    throw new MongrelError('bad-input', `MONGREL_LOG: unknown level "${level}"`, {
      hint: suggestName(level, levels),
    });
  }
  return pino({ level, base: { pid: process.pid } }, new LogOutput());
}
