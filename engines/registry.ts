import type { OpenEngine } from './engine.js';
import { engineOfUrl } from './shared/url.js';

// A driver is loaded only when a database needs it.
const folders = {
  postgres: () => import('./postgres/engine.js'),
  mysql: () => import('./mysql/engine.js'),
  sqlite: () => import('./sqlite/engine.js'),
  native: () => import('./native/engine.js'),
};

export const openEngine: OpenEngine = async (options) => {
  const folder = await folders[engineOfUrl(options.url)]();
  return folder.openEngine(options);
};

/**
 * Throws `bad-input` unless some engine could use the URL. It does no I/O. A `sqlite:` or
 * `native:` path may still be relative here; `openEngine` needs it absolute.
 */
export function checkDatabaseUrl(url: string): void {
  engineOfUrl(url);
}
