import { moduleOf } from '../../engines/registry.js';
import type { DiagnoseOptions } from '../../engines/shared/diagnostics.js';
import type { StateStore } from '../../coordinator/state/store.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';
import type { Config, DatabaseSettings } from '../../runtime/config/config.js';

/** What the checks of one database know of the rest. */
export interface Project {
  readonly config: Config;
  readonly host: Host;
  /** Undefined if it cannot be read from here. */
  readonly state: StateStore | undefined;
  /** Whether a coordinator is running, or may be. */
  readonly isRunning: boolean;
  /** By database: why a running coordinator cannot use it. */
  readonly troubles: ReadonlyMap<string, string>;
  readonly patienceMs: number;
}

export function engineOptionsOf(
  { config, host }: Pick<Project, 'config' | 'host'>,
  settings: DatabaseSettings,
): DiagnoseOptions {
  const poolOf = ({ poolSize = limits.defaultPoolSize }: DatabaseSettings): number => poolSize;
  const neighbours = config.databaseNames
    .flatMap((name) => settingsIfValid(config, name))
    .filter(({ url }) => serverOf(url) === serverOf(settings.url));
  return {
    ...settings,
    host,
    poolSize: poolOf(settings),
    lockTimeoutMs: settings.lockTimeoutMs ?? limits.defaultLockTimeoutMs,
    poolsOnServer: neighbours.map(poolOf),
  };
}

/** What is wrong with another database's settings is reported under that one. */
function settingsIfValid(config: Config, name: string): DatabaseSettings[] {
  try {
    return [config.database(name)];
  } catch {
    return [];
  }
}

function serverOf(url: string): string {
  const engine = moduleOf(url);
  return `${engine.name} ${engine.locationOf(url)}`;
}
