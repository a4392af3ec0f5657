import { localAddress } from '../../proto/address.js';
import type { Guard } from '../../proto/security.js';
import type { Listener } from '../../proto/serve.js';
import { inContext } from '../../values/errors.js';
import type { SecuritySettings } from '../config/security.js';

export interface AgentProcessInfo {
  readonly database: string;
  readonly address: string;
  readonly pid: number;
}

/** Something that is listening, and ready for calls. */
export interface Server {
  readonly address: string;
  /** URLs, where these are served. */
  readonly console?: string | undefined;
  readonly metrics?: string | undefined;
  /** The processes that it started with, if it has any. */
  readonly agents?: readonly AgentProcessInfo[];
  /** Refuses new work, and gives what is under way time to end. It goes on answering. */
  drain(agentTimeMs?: number): Promise<void>;
  close(): Promise<void>;
}

/** Addresses from the command line, which stand in for those of the configuration. */
export type ListenFlags = Readonly<Partial<Record<'listen' | 'console' | 'metrics', string>>>;

/** A flag is held to the same rule as an address in the configuration. */
export function readListenFlag(
  flags: ListenFlags,
  name: keyof ListenFlags,
  security: SecuritySettings,
): string | undefined {
  const flag = flags[name];
  try {
    return flag === undefined ? undefined : security.readAddress(flag);
  } catch (error) {
    throw inContext(`--${name}`, error);
  }
}

export function urlOf({ address }: Listener, { tls }: Guard, path: string): string {
  return `${tls === undefined ? 'http' : 'https'}://${localAddress(address)}${path}`;
}
