/** Which keys the configuration has. What their values mean is in settings.ts. */
// This edition of zod loads in a third of the time, which every command would feel.
import { z } from 'zod/v3';
import { MongrelError } from '../../values/errors.js';
import { isPlainObject } from '../../values/json.js';
import { suggestName } from '../../values/suggest.js';
import { isName } from '../../values/text.js';
import { shownKey, type ConfigDocument, type KeyPath } from './document.js';

/** A key with nothing under it, as when every line there is commented out. */
const emptyAsMap = (value: unknown): unknown => (value === '' || value === null ? {} : value);

const oneOrSeveral = z.union([z.string(), z.array(z.string())]);

const tlsShape = z.strictObject({
  cert: z.string().optional(),
  key: z.string().optional(),
  clientCa: z.string().optional(),
  ca: z.string().optional(),
  clientCert: z.string().optional(),
  clientKey: z.string().optional(),
});

const listenerKeys = {
  listen: z.string().optional(),
  metrics: z.string().optional(),
  tokens: oneOrSeveral.optional(),
  tokenFile: z.string().optional(),
  readOnlyTokens: oneOrSeveral.optional(),
  readOnlyTokenFile: z.string().optional(),
  tls: z.preprocess(emptyAsMap, tlsShape).optional(),
  insecure: z.string().optional(),
};

const agentShape = z.strictObject({ address: z.string().optional(), ...listenerKeys });

const addressAsMap = (value: unknown): unknown =>
  typeof value === 'string' ? { address: value } : value;

const coordinatorShape = z.strictObject({
  ...listenerKeys,
  console: z.string().optional(),
  consoleHosts: oneOrSeveral.optional(),
  addresses: oneOrSeveral.optional(),
  mode: z.string().optional(),
  deadlocks: z.string().optional(),
  state: z.string().optional(),
  leaseMs: z.string().optional(),
  retention: z.string().optional(),
  maxRuns: z.string().optional(),
  drainMs: z.string().optional(),
});

const databaseShape = z.strictObject({
  url: z.string(),
  steps: z.string(),
  agent: z.preprocess(addressAsMap, agentShape).optional(),
  pool: z.string().optional(),
  lockTimeoutMs: z.string().optional(),
  timezone: z.string().optional(),
  pollMs: z.string().optional(),
  outbox: z.string().optional(),
  ticket: z.string().optional(),
  start: z.string().optional(),
});

const tracingShape = z.strictObject({ endpoint: z.string(), sample: z.string().optional() });

const configShape = z.strictObject({
  coordinator: z.preprocess(emptyAsMap, coordinatorShape).default({}),
  databases: z.preprocess(emptyAsMap, z.record(z.preprocess(emptyAsMap, databaseShape))),
  tracing: z.preprocess(emptyAsMap, tracingShape).optional(),
});

export type RawConfig = z.output<typeof configShape>;
export type RawDatabase = z.output<typeof databaseShape>;
export type RawTls = z.output<typeof tlsShape>;
export type RawSecurity = Pick<
  RawConfig['coordinator'],
  'tokens' | 'tokenFile' | 'readOnlyTokens' | 'readOnlyTokenFile' | 'tls' | 'insecure'
>;

const databasesHint = 'under "databases:", give each database a name, and under it url and steps';
const tracingHint = 'add a line such as "endpoint: http://127.0.0.1:4318/v1/traces"';

export function readShape(document: ConfigDocument): RawConfig {
  checkDatabaseNames(document);
  const parsed = configShape.safeParse(document.contents);
  if (!parsed.success) throw explain(document, parsed.error.issues);
  if (Object.keys(parsed.data.databases).length === 0) {
    throw bad(document.placeOfKey(['databases']), 'there are no databases', databasesHint);
  }
  return parsed.data;
}

/** Comes first, so that every later message may show a database's name. */
function checkDatabaseNames(document: ConfigDocument): void {
  const databases = isPlainObject(document.contents) ? document.contents['databases'] : undefined;
  const byFolder = new Map<string, string>();
  for (const key of isPlainObject(databases) ? Object.keys(databases) : []) {
    const place = document.placeOfKey(['databases', key]);
    if (!isName(key)) {
      const hint = 'specs use this name, so write it with letters, digits and underscores';
      throw bad(place, `${shownKey(key)} cannot be the name of a database`, hint);
    }
    // Each agent has a folder of its database's name, and some file systems ignore case.
    const folder = key.toUpperCase().toLowerCase().normalize();
    const rival = byFolder.get(folder);
    if (rival !== undefined) {
      const cause = `the names "${rival}" and "${key}" differ only by case or by how accents are encoded`;
      throw bad(place, cause, 'rename one of them');
    }
    byFolder.set(folder, key);
  }
}

function explain(document: ConfigDocument, issues: readonly z.ZodIssue[]): MongrelError {
  // A misspelt key is also a missing one, and the misspelling is the cause.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  const path = issue?.path.map(String) ?? [];
  if (issue?.code === 'unrecognized_keys') return unknownKey(document, path, issue.keys[0] ?? '');
  if (issue?.code === 'invalid_type' && issue.received === 'undefined') {
    const owner = path.length > 1 ? path.slice(0, -1).join('.') : 'the configuration';
    const hint = path[0] === 'tracing' ? tracingHint : databasesHint;
    return bad(document.placeOfKey(path), `${owner} has no "${path.at(-1) ?? ''}"`, hint);
  }
  const place = document.placeOfValue(path);
  if (issue?.code === 'invalid_type' && issue.expected === 'string') {
    return bad(place, 'expected one value', 'if it starts with a bracket, put it in single quotes');
  }
  if (issue?.code === 'invalid_union') {
    return bad(
      place,
      'expected one value, or a list of values',
      'start each line of a list with -',
    );
  }
  const isDatabases = (path[0] ?? 'databases') === 'databases' && path.length <= 2;
  const hint = isDatabases ? databasesHint : `its keys are ${keysAt(path).join(', ')}`;
  return bad(place, 'expected "key: value" lines', hint);
}

function keysAt(path: KeyPath): string[] {
  if (path.length === 0) return Object.keys(configShape.shape);
  if (path[0] === 'tracing') return Object.keys(tracingShape.shape);
  if (path.length === 1) return Object.keys(coordinatorShape.shape);
  if (path[0] === 'databases' && path.length === 2) return Object.keys(databaseShape.shape);
  return Object.keys(path.at(-1) === 'tls' ? tlsShape.shape : agentShape.shape);
}

function unknownKey(document: ConfigDocument, path: KeyPath, key: string): MongrelError {
  const within = path.length === 0 ? '' : ` in ${path.join('.')}`;
  return bad(
    document.placeOfKey([...path, key]),
    `unknown key ${shownKey(key)}${within}`,
    suggestName(key, keysAt(path)),
  );
}

function bad(place: string, cause: string, hint: string | undefined): MongrelError {
  return new MongrelError('bad-input', `${place}: ${cause}`, { hint });
}
