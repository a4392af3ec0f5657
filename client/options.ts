/** Checks the options of `connect`, where a slip must not quietly turn a protection off. */
import { types } from 'node:util';
import { authorizationOf } from '../proto/access.js';
import { checkCertificate, checkIdentity } from '../proto/security.js';
import type { CallerTls, Credentials } from '../proto/security.js';
import { MongrelError, inContext, messageOf } from '../values/errors.js';
import { suggestName } from '../values/suggest.js';
import { quoted } from '../values/text.js';

/** A function is asked again for each connection. If it then fails, its last good answer is used. */
export function credentialsFrom(options: unknown): () => Credentials {
  const read = (): Credentials =>
    readConnectOptions(typeof options === 'function' ? (options as () => unknown)() : options);
  let credentials = read();
  let lastCause: string | undefined;
  if (typeof options !== 'function') return () => credentials;
  return () => {
    try {
      [credentials, lastCause] = [read(), undefined];
    } catch (error) {
      const cause = `Mongrel keeps its old credentials: ${messageOf(error)}`;
      if (cause !== lastCause) process.emitWarning(cause);
      lastCause = cause;
    }
    return credentials;
  };
}

function readConnectOptions(options: unknown): Credentials {
  if (types.isPromise(options)) throw bad('the options must not be a promise');
  const { token, tls, insecure } = fieldsOf(options, 'the options', ['token', 'tls', 'insecure']);
  if (token !== undefined && typeof token !== 'string') throw bad('token must be a string');
  if (token !== undefined) authorizationOf(token);
  if (insecure !== undefined && typeof insecure !== 'boolean') {
    throw bad('insecure must be true or false');
  }
  return { token, tls: readTls(tls), insecure };
}

function readTls(tls: unknown): CallerTls | undefined {
  if (tls === undefined || tls === false) return undefined;
  if (tls === true) return {};
  const fields = fieldsOf(tls, 'tls', ['ca', 'cert', 'key']);
  const [ca, cert, key] = ['ca', 'cert', 'key'].map((name) => readPem(fields[name], name));
  if ((cert === undefined) !== (key === undefined)) throw bad('tls.cert and tls.key go together');
  const identity = cert === undefined || key === undefined ? undefined : { cert, key };
  try {
    if (ca !== undefined) checkCertificate(ca);
    if (identity !== undefined) checkIdentity(identity);
  } catch (error) {
    throw inContext('tls', error);
  }
  return { ca, identity };
}

function readPem(value: unknown, name: string): string | undefined {
  if (value === undefined) return undefined;
  const text = types.isUint8Array(value) ? Buffer.from(value).toString() : value;
  if (typeof text === 'string' && text.includes('-----BEGIN ')) return text;
  throw bad(`tls.${name} must be in PEM form`, "give the file's contents, not its path");
}

function fieldsOf(value: unknown, name: string, known: string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null) throw bad(`${name} must be an object`);
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  if (unknown === undefined) return value as Record<string, unknown>;
  throw bad(`unknown key ${quoted(unknown)} in ${name}`, suggestName(unknown, known));
}

function bad(cause: string, hint?: string): MongrelError {
  return new MongrelError('bad-input', cause, { hint });
}
