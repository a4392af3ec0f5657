/**
 * `coordinator.state`. The state store is not an engine, and has exactly two kinds of its own. Its
 * URLs are written like those of databases, so the registry checks and resolves them.
 */
import { readPostgresUrl } from '../../drivers/postgres-url.js';
import { moduleOf, resolveUrl } from '../../engines/registry.js';
import { MongrelError } from '../../values/errors.js';

export function isStateOnServer(text: string): boolean {
  return /^\s*postgres(ql)?:/i.test(text);
}

/** Gives `sqlite:` with an absolute path, or `postgres://...`. */
export function resolveStateUrl(text: string, directory: string): string {
  if (isStateOnServer(text) || /^sqlite:/i.test(text)) return resolveUrl(text, directory);
  throw new MongrelError('bad-input', 'this is neither a sqlite: nor a postgres: URL', {
    hint: 'write sqlite:.mongrel/state.db, or postgres://user@host/database',
  });
}

/** The URL of a state on a server, without its password and options. */
export function shownStateUrl(url: string): string {
  const { shown, schema } = readPostgresUrl(url);
  return `postgres://${shown}${schema === undefined ? '' : `?schema=${schema}`}`;
}

/** The absolute path of the state's file. Undefined for a state on a server. */
export function readStateFile(text: string, directory: string): string | undefined {
  if (isStateOnServer(text)) return undefined;
  const url = resolveStateUrl(text, directory);
  return moduleOf(url).locationOf(url);
}
