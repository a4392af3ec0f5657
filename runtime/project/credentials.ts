/** The credentials that a command sends to a coordinator. The environment overrides the configuration. */
import { authorizationOf } from '../../proto/access.js';
import { checkCertificate, checkIdentity } from '../../proto/security.js';
import type { CallerTls, Credentials } from '../../proto/security.js';
import { MongrelError, inContext } from '../../values/errors.js';
import type { Config } from '../config/config.js';
import { readPem } from '../config/security.js';
import { readFlag } from '../config/settings.js';

export function commandCredentials(config: Config | undefined): Credentials {
  const settings = config?.coordinatorSecurity;
  const token = variable('MONGREL_TOKEN', (text) => {
    authorizationOf(text);
    return text;
  });
  return {
    token: token ?? settings?.strongestToken(),
    tls: tlsOfEnvironment() ?? settings?.callerTls(),
    insecure: variable('MONGREL_INSECURE', readFlag) ?? settings?.insecure(),
  };
}

function tlsOfEnvironment(): CallerTls | undefined {
  const ca = variable('MONGREL_TLS_CA', readCertificate);
  const cert = variable('MONGREL_TLS_CERT', readCertificate);
  const identity = variable('MONGREL_TLS_KEY', (text) => {
    if (cert === undefined) throw new MongrelError('bad-input', 'set MONGREL_TLS_CERT too');
    const pair = { cert, key: readPem(text, '.') };
    checkIdentity(pair);
    return pair;
  });
  if (cert !== undefined && identity === undefined) {
    throw new MongrelError('bad-input', 'MONGREL_TLS_CERT: set MONGREL_TLS_KEY too');
  }
  const isWanted = variable('MONGREL_TLS', readFlag) === true || (ca ?? identity) !== undefined;
  return isWanted ? { ca, identity } : undefined;
}

function readCertificate(text: string): string {
  const pem = readPem(text, '.');
  checkCertificate(pem);
  return pem;
}

function variable<T>(name: string, read: (text: string) => T): T | undefined {
  const text = process.env[name]?.trim() ?? '';
  try {
    return text === '' ? undefined : read(text);
  } catch (error) {
    throw inContext(name, error);
  }
}
