/**
 * The keys that protect one listener: its tokens of each role, `tls` and `insecure`. The listener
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

const tokenFileKeys = { tokens: 'tokenFile', readOnlyTokens: 'readOnlyTokenFile' } as const;

type TokenKey = keyof typeof tokenFileKeys;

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
    const { tokens, tokenFile, readOnlyTokens, readOnlyTokenFile, tls } = this.#raw;
    refuseExposure(address, {
      hasTls: tls !== undefined,
      hasCredentials:
        (tokens ?? tokenFile ?? readOnlyTokens ?? readOnlyTokenFile ?? tls?.clientCa) !== undefined,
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

  /** The files that these settings name, whether or not this process reads them. */
  files(): string[] {
    const { tokenFile, readOnlyTokenFile, tls = {} } = this.#raw;
    return [tokenFile, readOnlyTokenFile, ...Object.values(tls)].flatMap((raw) => {
      const text = ifReadable(() => this.#reader.optional(this.#path, raw, (each) => each));
      return text === undefined || isPemText(text) ? [] : [resolve(this.#directory, text)];
    });
  }

  #firstToken(key: TokenKey): string | undefined {
    const raw = this.#raw[key];
    return (
      this.#listedTokens(key, Array.isArray(raw) ? raw.slice(0, 1) : raw)[0] ??
      this.#filedTokens(key)[0]
    );
  }

  #tokens(key: TokenKey): string[] {
    return [...this.#listedTokens(key, this.#raw[key]), ...this.#filedTokens(key)];
  }

  #filedTokens(key: TokenKey): string[] {
    const fileKey = tokenFileKeys[key];
    const read = (path: string): string[] => readTokenFile(path, this.#directory);
    return this.#reader.optional([...this.#path, fileKey], this.#raw[fileKey], read) ?? [];
  }

  #listedTokens(key: TokenKey, raw: RawSecurity[TokenKey]): string[] {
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

/** Its path is never shown, since a token may have been put in its place. */
function readTokenFile(path: string, directory: string): string[] {
  const file = resolve(directory, path);
  const text = decodeTextFile(readUserFile(file, 'the file of tokens'), 'the file of tokens');
  const tokens = text
    .split(/[\r\n,]/)
    .map((each) => each.trim())
    .filter((each) => each !== '');
  if (tokens.length === 0) {
    throw new MongrelError('bad-input', 'the file has no token', {
      hint: 'write one on each line',
    });
  }
  tokens.forEach(checkStrength);
  return tokens;
}

function isPemText(text: string): boolean {
  return text.includes('-----BEGIN ');
}

/** A path, or the PEM text itself, which must never be shown as a path that was not found. */
export function readPem(text: string, directory: string): string {
  if (isPemText(text)) return text;
  const file = resolve(directory, text);
  return decodeTextFile(readUserFile(file), file);
}
