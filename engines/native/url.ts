/** `native:DIRECTORY?scheduler=2pl&deadlocks=detect&cacheMb=64` */
import { resolve } from 'node:path';
import { badUrl } from '../../drivers/tls.js';
import { MongrelError } from '../../values/errors.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import { afterScheme } from '../shared/url.js';

export const schedulerNames = ['2pl', 'to', 'sgt'] as const;
export const deadlockPolicies = ['detect', 'wait-die', 'wound-wait'] as const;

export type SchedulerName = (typeof schedulerNames)[number];
export type DeadlockPolicy = (typeof deadlockPolicies)[number];

export interface NativeUrl {
  /** As written, so perhaps relative. It has no percent escapes. */
  readonly directory: string;
  readonly scheduler: SchedulerName;
  readonly deadlocks: DeadlockPolicy;
  readonly cacheMb: number | undefined;
}

const parameterNames = ['scheduler', 'deadlocks', 'cacheMb'];
const largestCacheMb = 65_536;
const example = 'write native:folder or native:/folder?scheduler=2pl';

/** A folder is created on first use, so each of these would quietly open another, empty database. */
const typingMistakes: readonly (readonly [pattern: RegExp, fault: string, hint: string])[] = [
  [/^\s|\s$/, 'begins or ends with a space', 'take it out, as in native:east?scheduler=to'],
  [/[^\S \u3000]|\u200b/, 'has a no-break or other special space', 'type a plain one, or none'],
  [/^~(\/|$)/, 'begins with ~, which only a shell expands', 'write ${HOME} in its place'],
  [/[;,#](scheduler|deadlocks|cacheMb)=/i, 'has a parameter in it', 'write ? before the first'],
];

export function parseNativeUrl(url: string): NativeUrl {
  const [directory, query] = splitNativeUrl(url);
  const parameters = readParameters(query);
  const scheduler = oneOf('scheduler', parameters.get('scheduler') ?? '2pl', schedulerNames);
  const deadlocks = oneOf('deadlocks', parameters.get('deadlocks') ?? 'detect', deadlockPolicies);
  if (parameters.has('deadlocks') && scheduler !== '2pl') {
    throw badUrl(`sets deadlocks, but ${scheduler} has none`, 'take it out, or use scheduler=2pl');
  }
  return { directory, scheduler, deadlocks, cacheMb: readCacheMb(parameters.get('cacheMb')) };
}

/**
 * The directory, and the parameters as written. They follow the last `?`, unless what follows it
 * reads as more of a path: it has a `/`, and does not begin with `name=`.
 */
export function splitNativeUrl(url: string): [directory: string, query: string] {
  const rest = afterScheme(url);
  const mark = rest.lastIndexOf('?');
  const tail = rest.slice(mark + 1);
  const hasQuery = mark >= 0 && (!tail.includes('/') || /^\w+=/.test(tail));
  const directory = hasQuery ? rest.slice(0, mark) : rest;
  if (directory === '' || directory.startsWith('//') || directory.includes('\0')) {
    throw badUrl('names no directory', example);
  }
  // Taken as part of the path, such a mistake would quietly open another, empty database.
  if (parameterNames.some((name) => new RegExp(`[?&]${name}=`, 'i').test(directory))) {
    throw badUrl('has a parameter in its path', 'write ? before the first, and & between them');
  }
  return [directory, hasQuery ? tail : ''];
}

export function resolveNativeUrl(url: string, baseDirectory: string): string {
  const [written, query] = splitNativeUrl(url);
  for (const [pattern, fault, hint] of typingMistakes) {
    if (pattern.test(written)) throw new MongrelError('bad-input', `the folder ${fault}`, { hint });
  }
  return nativeUrl(resolve(baseDirectory, written), query);
}

/** The inverse of `splitNativeUrl`. */
export function nativeUrl(directory: string, query = ''): string {
  // Parameters follow the last `?`, so one in a folder's name needs another after it.
  const suffix = query !== '' || directory.includes('?') ? `?${query}` : '';
  return `native:${directory}${suffix}`;
}

function readParameters(query: string): Map<string, string> {
  const parameters = new Map<string, string>();
  for (const [name, value] of new URLSearchParams(query)) {
    if (!parameterNames.includes(name)) {
      const hint = `${suggestName(name, parameterNames)} (if the ? is part of the path, end it with /)`;
      throw badUrl(`has the unknown parameter ${quoted(name)}`, hint);
    }
    if (parameters.has(name)) throw badUrl(`sets ${name} twice`, 'keep one');
    parameters.set(name, value);
  }
  return parameters;
}

function oneOf<Choice extends string>(
  name: string,
  value: string,
  choices: readonly Choice[],
): Choice {
  const choice = choices.find((known) => known === value);
  if (choice !== undefined) return choice;
  throw badUrl(`has the unknown value ${quoted(value)} for ${name}`, suggestName(value, choices));
}

function readCacheMb(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= largestCacheMb) return Number(text);
  const hint = `write a whole number from 1 to ${largestCacheMb}`;
  throw badUrl(`has ${quoted(text)} for cacheMb`, hint);
}
