/**
 * The keys that protect one listener: `tokens`, `readOnlyTokens`, `tls` and `insecure`. The listener
 * and its callers each read their own, so neither needs the other's secrets.
 */
import { resolve } from 'node:path';
import { readUserFile } from '../../host/user-file.js';
import { checkStrength } from '../../proto/access.js';
import { checkCertificate, checkIdentity, refuseExposure } from '../../proto/security.js';
import type { CallerTls, Credentials, Guard, Identity } from '../../proto/security.js';
import { MongrelError } from '../../values/errors.js';
import { decodeTextFile } from '../../values/text.js';
import type { KeyPath } from './document.js';
import { ifReadable, type Reader } from './reader.js';
import { readAddress, readFlag } from './settings.js';
import type { RawSecurity, RawTls } from './shape.js';

type TokenKey = 'tokens' | 'readOnlyTokens';

export class SecuritySettings {
  readonly #reader: Reader;
  readonly #path: KeyPath;
  readonly #raw: RawSecurity;
  readonly #directory: string;

  constructor(reader: Reader, path: KeyPath, raw: RawSecurity, directory: string) {
    this.#reader = reader;
    this.#path = path;
    this.#raw = raw;
    this.#directory = directory;
  }

  /** Reads an address of the listener, and refuses one that these settings would leave exposed. */
  readonly readAddress = (text: string): string => {
    const address = readAddress(text);
    const { tokens, readOnlyTokens, tls } = this.#raw;
    refuseExposure(address, {
      hasTls: tls !== undefined,
      hasCredentials: (tokens ?? readOnlyTokens ?? tls?.clientCa) !== undefined,
      insecure: this.insecure(),
    });
    return address;
  };

  /** For the listener. */
  guard(): Guard {
    const tokens = this.#tokens('tokens');
    const readOnlyTokens = this.#tokens('readOnlyTokens');
    if (readOnlyTokens.some((token) => tokens.includes(token))) {
      this.#refuse(['readOnlyTokens'], 'one of these is also in "tokens"');
    }
    return { tokens, readOnlyTokens, tls: this.#listenerTls(), insecure: this.insecure() };
  }

  /** For a coordinator that calls an agent. */
  credentials(): Credentials {
    return { token: this.#firstToken('tokens'), tls: this.callerTls(), insecure: this.insecure() };
  }

  /** For a command, whose user may have been given the variable of one role only, or of neither. */
  strongestToken(): string | undefined {
    const first = (key: TokenKey): string | undefined => ifReadable(() => this.#firstToken(key));
    return first('tokens') ?? first('readOnlyTokens');
  }

  callerTls(): CallerTls | undefined {
    if (this.#raw.tls === undefined) return undefined;
    return { ca: this.#certificate('ca'), identity: this.#identity('clientCert', 'clientKey') };
  }

  insecure(): boolean {
    return (
      this.#reader.optional([...this.#path, 'insecure'], this.#raw.insecure, readFlag) ?? false
    );
  }

  #firstToken(key: TokenKey): string | undefined {
    const raw = this.#raw[key];
    return this.#tokens(key, Array.isArray(raw) ? raw.slice(0, 1) : raw)[0];
  }

  #tokens(key: TokenKey, raw = this.#raw[key]): string[] {
    if (raw === undefined) return [];
    return this.#reader.list([...this.#path, key], raw, (token) => {
      checkStrength(token);
      return token;
    });
  }

  #listenerTls(): Guard['tls'] {
    if (this.#raw.tls === undefined) return undefined;
    const identity =
      this.#identity('cert', 'key') ?? this.#refuse(['tls'], 'a listener needs "cert" and "key"');
    return { ...identity, clientCa: this.#certificate('clientCa') };
  }

  #identity(certName: keyof RawTls, keyName: keyof RawTls): Identity | undefined {
    const cert = this.#certificate(certName);
    const key = this.#pem(keyName, (pem) => {
      if (cert !== undefined) checkIdentity({ cert, key: pem });
    });
    if (cert !== undefined && key !== undefined) return { cert, key };
    if (cert === undefined && key === undefined) return undefined;
    return this.#refuse(['tls'], `"${certName}" and "${keyName}" go together`);
  }

  #certificate(name: keyof RawTls): string | undefined {
    return this.#pem(name, checkCertificate);
  }

  #pem(name: keyof RawTls, check: (pem: string) => unknown): string | undefined {
    return this.#reader.optional([...this.#path, 'tls', name], this.#raw.tls?.[name], (text) => {
      const pem = readPem(text, this.#directory);
      check(pem);
      return pem;
    });
  }

  #refuse(keys: KeyPath, cause: string): never {
    return this.#reader.at([...this.#path, ...keys], () => {
      throw new MongrelError('bad-input', cause);
    });
  }
}

/** A path, or the PEM text itself, which must never be shown as a path that was not found. */
export function readPem(text: string, directory: string): string {
  if (text.includes('-----BEGIN ')) return text;
  const file = resolve(directory, text);
  return decodeTextFile(readUserFile(file), file);
}
