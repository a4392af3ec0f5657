/**
 * Reads tokens and certificates again when their files change. The files are polled by path, which
 * also sees a symbolic link on the way being swapped, as Kubernetes does with a mounted secret.
 */
import type { Logger } from 'pino';
import type { Cancel } from '../../host/clock.js';
import { statusAt } from '../../host/file-identity.js';
import { explain } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { Config } from './config.js';
import type { SecuritySettings } from './security.js';

export interface Reload<Value> {
  /** Whose they are, for the log. */
  readonly of: string;
  /** What is in use now. Plain data. */
  readonly initial: Value;
  securityIn(config: Config): SecuritySettings;
  /** Throws if the files are not fit to replace what is in use. */
  read(security: SecuritySettings, inUse: Value): Value;
  apply(value: Value): void;
}

export function reloadOnChange<Value>(config: Config, log: Logger, reload: Reload<Value>): Cancel {
  // A pipe, such as /dev/stdin, cannot be read twice.
  if (statusAt(config.file)?.isFile() !== true) return () => undefined;
  const facts = { of: reload.of };
  let inUse = reload.initial;
  let files = [config.file, ...reload.securityIn(config).files()];
  let seen = versionOf(files);
  // Undefined at first, since the files may have changed after `initial` was read.
  let loaded: string | undefined;
  let lastCause: string | undefined;

  const load = (): void => {
    const security = reload.securityIn(new Config(config.file));
    files = [config.file, ...security.files()];
    const value = reload.read(security, inUse);
    // They changed while they were read, or others are named now.
    if (versionOf(files) !== seen) return;
    if (JSON.stringify(value) !== JSON.stringify(inUse) || lastCause !== undefined) {
      reload.apply(value);
      log.info(facts, 'reloaded tokens and certificates');
    }
    [inUse, loaded, lastCause] = [value, seen, undefined];
  };

  const look = (): void => {
    const before = seen;
    seen = versionOf(files);
    // Files that are still changing may be half written.
    if (seen !== before || seen === loaded) return;
    try {
      load();
    } catch (error) {
      const cause = explain(error);
      if (cause !== lastCause) {
        log.warn(
          { ...facts, cause },
          'cannot reload tokens and certificates, so the old ones stay',
        );
      }
      lastCause = cause;
    }
  };
  const timer = setInterval(look, limits.credentialsCheckMs).unref();
  return () => clearInterval(timer);
}

function versionOf(files: readonly string[]): string {
  const versionOfOne = (file: string): string => {
    try {
      const status = statusAt(file);
      return [status?.ino, status?.size, status?.mtimeNs, status?.ctimeNs].join();
    } catch {
      return 'unreadable';
    }
  };
  return files.map(versionOfOne).join(' ');
}
