/** The only list of engines, and the only way to reach one from outside engines/. */
import { badUrl } from '../drivers/tls.js';
import { suggestName } from '../values/suggest.js';
import { quoted } from '../values/text.js';
import type { OpenEngine } from './engine.js';
import type { EngineModule } from './module.js';
import { mysqlModule } from './mysql/module.js';
import { nativeModule } from './native/module.js';
import { postgresModule } from './postgres/module.js';
import type { Diagnose } from './shared/diagnostics.js';
import { isWellFormedServerUrl } from './shared/url.js';
import { sqliteModule } from './sqlite/module.js';

export const engineModules: readonly EngineModule[] = [
  postgresModule,
  mysqlModule,
  sqliteModule,
  nativeModule,
];

const moduleByScheme = new Map(
  engineModules.flatMap((module) => module.schemes.map((scheme) => [scheme, module] as const)),
);

/** Checks the URL, and gives the engine that it is for. Throws `bad-input`, and does no I/O. */
export function moduleOf(url: string): EngineModule {
  const scheme = schemeOf(url);
  if (scheme === undefined) throw badUrl('has no scheme', `write ${listExamples()}`);
  const module = moduleByScheme.get(scheme);
  if (module === undefined) {
    const hint = suggestName(scheme, moduleByScheme.keys());
    throw badUrl(`has the unknown scheme ${quoted(scheme)}`, hint);
  }
  if (module.storage === 'server' && !isWellFormedServerUrl(url)) {
    const escapes = 'in a password, write / ? # and % as %2F %3F %23 and %25';
    throw badUrl('is malformed', `write ${listExamples()}; ${escapes}`);
  }
  module.checkUrl(url);
  return module;
}

/** The engine that the URL's scheme names, in upper or lower case. The rest is not checked. */
export function findModule(url: string): EngineModule | undefined {
  return moduleByScheme.get(schemeOf(url)?.toLowerCase() ?? '');
}

/**
 * Checks a URL from the configuration, and makes its paths absolute. The URL of a file or a folder
 * is rebuilt around its absolute path, so there the case of the scheme does not matter.
 */
export function resolveUrl(url: string, baseDirectory: string): string {
  const found = findModule(url);
  const module = found === undefined || found.storage === 'server' ? moduleOf(url) : found;
  const resolved = module.resolveUrl(url, baseDirectory);
  module.checkUrl(resolved);
  return resolved;
}

export const openEngine: OpenEngine = async (options) => moduleOf(options.url).open(options);

export const diagnose: Diagnose = async (options) => moduleOf(options.url).diagnose(options);

function schemeOf(url: string): string | undefined {
  return /^([a-z][a-z\d+]*):/i.exec(url)?.[1];
}

function listExamples(): string {
  const examples = engineModules.map(({ exampleUrl }) => exampleUrl);
  return `${examples.slice(0, -1).join(', ')} or ${examples.at(-1) ?? ''}`;
}
