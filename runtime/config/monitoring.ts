/** The keys that let people and their tools look on: `console`, `metrics` and `tracing`. */
import { MongrelError } from '../../values/errors.js';
import type { Reader } from './reader.js';
import type { RawConfig } from './shape.js';

export interface TracingSettings {
  /** Takes OTLP over HTTP. */
  readonly endpoint: string;
  /** The share of runs that are traced. */
  readonly sample: number;
}

export function readTracing(reader: Reader, { tracing }: RawConfig): TracingSettings | undefined {
  const isDisabled = process.env['OTEL_SDK_DISABLED']?.trim().toLowerCase() === 'true';
  if (tracing === undefined || isDisabled) return undefined;
  return {
    endpoint: reader.read(['tracing', 'endpoint'], tracing.endpoint, readEndpoint),
    sample: reader.optional(['tracing', 'sample'], tracing.sample, readShare) ?? 1,
  };
}

function readEndpoint(text: string): string {
  if (!URL.canParse(text) || !/^https?:\/\//i.test(text)) {
    const hint = 'write one such as http://127.0.0.1:4318/v1/traces';
    throw new MongrelError('bad-input', 'expected an http: or https: URL', { hint });
  }
  const url = new URL(text);
  if (url.pathname === '/') url.pathname = '/v1/traces';
  return url.href;
}

function readShare(text: string): number {
  if (/^(\d+\.?\d*|\.\d+)$/.test(text) && Number(text) <= 1) return Number(text);
  throw new MongrelError('bad-input', 'expected a number from 0 to 1');
}

export function readConsoleHosts(reader: Reader, { coordinator }: RawConfig): string[] {
  if (coordinator.consoleHosts === undefined) return [];
  return reader.list(['coordinator', 'consoleHosts'], coordinator.consoleHosts, (text) => {
    if (/^[\w.-]+$/.test(text)) return text;
    throw new MongrelError('bad-input', 'expected a host name, with no scheme or port');
  });
}
