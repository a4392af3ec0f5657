/** The deployment that the suite is aimed at. It has no default address. */
import { readFileSync } from 'node:fs';

export interface Target {
  readonly coordinators: string[];
  readonly token: string;
  /** PEM text. Without it there is no TLS. */
  readonly ca?: string;
  readonly readerToken?: string;
  /** Their addresses, as HOST:PORT. */
  readonly consoles: string[];
}

export function readTarget(env: NodeJS.ProcessEnv): Target {
  const list = (text = ''): string[] => text.split(/[\s,]+/).filter((item) => item !== '');
  const coordinators = list(env.MONGREL_COORDINATORS);
  const { MONGREL_TOKEN: token, MONGREL_TLS_CA: ca } = env;
  if (coordinators.length < 2 || !token) {
    throw new Error(
      'set MONGREL_COORDINATORS to two or more addresses, and MONGREL_TOKEN: see docs/how-to/deploy.md',
    );
  }
  return {
    coordinators,
    token,
    ca: ca && !ca.includes('-----BEGIN ') ? readFileSync(ca, 'utf8') : ca || undefined,
    readerToken: env.MONGREL_READER_TOKEN || undefined,
    consoles: list(env.MONGREL_CONSOLES),
  };
}
