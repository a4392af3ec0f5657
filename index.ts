/** The package. Step libraries import it too, so whatever is heavy is loaded on first use. */
import type { Described, TypedMongrel } from './client/typed.js';
import type { ConnectOptions, Mongrel } from './client/types.js';

export * from './step-libraries/exports.js';

export type { TypedMongrel, TypedRun } from './client/typed.js';
export type * from './client/types.js';
export type { EngineName, Entry, Row, SqlResult, StepDatabase } from './values/step-database.js';
export type { StepLibrary } from './step-libraries/define.js';
export type { StepEffect } from './values/catalog.js';
export type { ErrorCode } from './values/errors.js';
export type { Json, JsonObject } from './values/types.js';

type ClientOf<Interactions extends Described<Interactions>> = [Interactions] extends [never]
  ? Mongrel
  : TypedMongrel<Interactions>;

/**
 * Connects to a coordinator. If the connection is lost, the next call makes a new one. Given
 * several addresses, it moves among them, and repeats the calls that are safe to repeat.
 * With the `Interactions` that `mongrel types` writes, the client is typed.
 */
export function connect<Interactions extends Described<Interactions> = never>(
  addresses: string | readonly string[],
  options?: ConnectOptions | (() => ConnectOptions),
): Promise<ClientOf<Interactions>>;
// `ReturnType` reads the last overload.
export function connect(
  addresses: string | readonly string[],
  options?: ConnectOptions | (() => ConnectOptions),
): Promise<Mongrel>;
export async function connect(
  addresses: string | readonly string[],
  options?: ConnectOptions | (() => ConnectOptions),
): Promise<Mongrel> {
  return (await import('./client/connect.js')).connect(addresses, options);
}

/**
 * Gives what `connect` gives, with the coordinator inside this process. It holds the project's
 * state until it is closed.
 */
export function open<Interactions extends Described<Interactions> = never>(
  configFile?: string,
): Promise<ClientOf<Interactions>>;
export function open(configFile?: string): Promise<Mongrel>;
export async function open(configFile = 'mongrel.yaml'): Promise<Mongrel> {
  const { openProject } = await import('./runtime/open.js');
  return openProject(configFile);
}
