import { randomUUID } from 'node:crypto';
import { types } from 'node:util';
import type {
  CoordinatorCalls,
  RunRequest,
  SignalRequest,
  SpecRequest,
} from '../proto/services.js';
import { MongrelError, hasCode, inContext } from '../values/errors.js';
import { encodeJson, isPlainObject } from '../values/json.js';
import type { Json } from '../values/types.js';
import { followToEnd } from './follow.js';
import { toCheckedSpec, toRun, toRunDetails, toRunSummary, toStepDescription } from './replies.js';
import { toDatabaseStatus, toDefinedInteraction } from './replies.js';
import type { CoordinatorStatus, DatabaseStatus, DefinedInteraction } from './types.js';
import type { Args, CheckedSpec, ListOptions, Mongrel, Run, RunDetails } from './types.js';
import type { RunOptions, RunSummary, SpecOptions, StepDescription } from './types.js';
import type { GraphOptions, Resolution, SubmitOptions } from './types.js';

/** A coordinator, in this process or in another. */
export interface Backend {
  calls(): Promise<CoordinatorCalls>;
  close(): Promise<void>;
}

/** For the command line, which runs straight from a file and has its arguments as text. */
export interface InlineOptions {
  readonly spec?: SpecRequest;
  readonly textArgs?: Readonly<Record<string, string>>;
}

export class Client implements Mongrel {
  readonly #backend: Backend;
  #closing: Promise<void> | undefined;

  constructor(backend: Backend) {
    this.#backend = backend;
  }

  async check(source: string, options: SpecOptions = {}): Promise<CheckedSpec> {
    const calls = await this.#calls();
    return toCheckedSpec(await calls.check(specRequest(source, options)));
  }

  async define(source: string, options: SpecOptions = {}): Promise<CheckedSpec> {
    const calls = await this.#calls();
    return toCheckedSpec(await calls.define(specRequest(source, options)));
  }

  async run(name: string, args: Args = {}, options: RunOptions & InlineOptions = {}): Promise<Run> {
    const request = { ...runRequest(name, args, options), requireReachable: true };
    const calls = await this.#calls();
    const { onProgress } = options;
    return namingTheRun(request.id, async () => {
      if (onProgress === undefined) return toRun(await calls.run(request));
      await calls.submit(request);
      return followToEnd(calls, request.id, onProgress);
    });
  }

  async submit(
    name: string,
    args: Args = {},
    options: SubmitOptions & InlineOptions = {},
  ): Promise<Run> {
    const request = runRequest(name, args, options);
    const calls = await this.#calls();
    return namingTheRun(request.id, async () => toRun(await calls.submit(request)));
  }

  async status(id: string): Promise<RunDetails> {
    const calls = await this.#calls();
    return toRunDetails(await calls.status({ id: requireText(id, 'id') }));
  }

  /** For the command line. Ends when the run does, or needs attention. */
  async follow(id: string, onProgress: (run: RunDetails) => void): Promise<Run> {
    return followToEnd(await this.#calls(), id, onProgress);
  }

  async list(options: ListOptions = {}): Promise<RunSummary[]> {
    const { status = '', interaction = '', limit, before = '' } = options;
    if (limit !== undefined && !(Number.isInteger(limit) && limit > 0 && limit < 2 ** 32)) {
      throw new MongrelError('bad-input', 'limit must be a whole number above 0');
    }
    const calls = await this.#calls();
    const { runs } = await calls.list({ status, interaction, limit: limit ?? 0, before });
    return runs.map(toRunSummary);
  }

  async steps(): Promise<StepDescription[]> {
    const calls = await this.#calls();
    return (await calls.steps({})).steps.map(toStepDescription);
  }

  async interactions(): Promise<DefinedInteraction[]> {
    const calls = await this.#calls();
    return (await calls.interactions({})).interactions.map(toDefinedInteraction);
  }

  async databases(): Promise<DatabaseStatus[]> {
    const calls = await this.#calls();
    return (await calls.databases({})).databases.map(toDatabaseStatus);
  }

  async coordinators(): Promise<CoordinatorStatus[]> {
    const calls = await this.#calls();
    return (await calls.coordinators({})).coordinators;
  }

  async abort(id: string): Promise<Run> {
    const calls = await this.#calls();
    return toRun(await calls.abort({ id: requireText(id, 'id') }));
  }

  async retry(id: string, transaction = ''): Promise<Run> {
    const request = {
      id: requireText(id, 'id'),
      transaction: requireText(transaction, 'transaction'),
    };
    return toRun(await (await this.#calls()).retry(request));
  }

  async resolve(
    id: string,
    action: Resolution,
    { note = '' }: { readonly note?: string } = {},
  ): Promise<Run> {
    const request = {
      id: requireText(id, 'id'),
      action: requireText(action, 'action'),
      note: requireText(note, 'note'),
    };
    return toRun(await (await this.#calls()).resolve(request));
  }

  async signal(id: string, name: string, value?: unknown): Promise<Run> {
    return this.#signal(
      id,
      name,
      value === undefined ? {} : { valueJson: encodeForm(value, 'the value') },
    );
  }

  /** For the command line, which has the value as text. */
  signalText(id: string, name: string, valueText: string): Promise<Run> {
    return this.#signal(id, name, { valueText });
  }

  async pause(id: string): Promise<Run> {
    return toRun(await (await this.#calls()).pause({ id: requireText(id, 'id') }));
  }

  async resume(id: string): Promise<Run> {
    return toRun(await (await this.#calls()).resume({ id: requireText(id, 'id') }));
  }

  async graph(source: string, options: GraphOptions = {}): Promise<string> {
    const { name = '', format = '' } = options;
    const calls = await this.#calls();
    return (await calls.graph({ spec: specRequest(source, options), name, format })).text;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#backend.close());
  }

  async #signal(id: string, name: string, value: Omit<SignalRequest, 'id' | 'name'>): Promise<Run> {
    const request = { id: requireText(id, 'id'), name: requireText(name, 'name'), ...value };
    return toRun(await (await this.#calls()).signal(request));
  }

  #calls(): Promise<CoordinatorCalls> {
    if (this.#closing !== undefined) throw new MongrelError('bad-input', 'the client is closed');
    return this.#backend.calls();
  }
}

/** The id is made here, not by the coordinator, so that it is known even when the reply is lost. */
async function namingTheRun(id: string, call: () => Promise<Run>): Promise<Run> {
  try {
    return await call();
  } catch (error) {
    if (!hasCode(error, 'outcome-unknown')) throw error;
    throw new MongrelError(error.code, `the outcome of run ${id} is unknown: ${error.message}`, {
      hint: 'ask for its status, or repeat the request with the same id',
    });
  }
}

function specRequest(source: string, { file = '' }: SpecOptions): SpecRequest {
  return { source: requireText(source, 'source'), file };
}

function runRequest(name: string, args: Args, options: SubmitOptions & InlineOptions): RunRequest {
  if (options.id === '') throw new MongrelError('bad-input', 'an id cannot be empty');
  return {
    name: requireText(name, 'name'),
    argsJson: encodeArgs(args),
    id: requireText(options.id ?? randomUUID(), 'id'),
    spec: options.spec ?? null,
    textArgs: { ...options.textArgs },
    requireReachable: false,
    onConflict: options.onConflict ?? '',
  };
}

function encodeArgs(args: Args): string {
  if (!isPlainObject(args)) throw new MongrelError('bad-input', 'the arguments must be an object');
  return encodeForm(args, 'arguments');
}

function encodeForm(value: unknown, context: string): string {
  try {
    return encodeJson(value as Json, asJsonForm);
  } catch (error) {
    throw inContext(context, error, 'bad-input');
  }
}

/** JSON.stringify would quietly turn NaN into null, and a Buffer or a Map into something else. */
function asJsonForm(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (types.isUint8Array(original)) return Buffer.from(original).toString('base64');
  if (typeof value === 'bigint') return value.toString();
  const lost =
    (typeof value === 'number' && !Number.isFinite(value)) ||
    (types.isDate(original) && value === null) ||
    types.isMap(value) ||
    types.isSet(value);
  if (lost) throw new MongrelError('bad-input', `${key || 'it'} has no JSON form`);
  return value;
}

/** For callers in plain JavaScript. */
function requireText(value: unknown, name: string): string {
  if (typeof value === 'string') return value;
  throw new MongrelError('bad-input', `${name} must be a string`);
}
