/** Turns a request into a run. The request is fully validated before any database is touched. */
import type { RunRequest } from '../../proto/services.js';
import { callsOf, type Plan } from '../../tasl-lang/plan.js';
import { fromJsonForm, fromText, refuseUnknownFields, toJsonForm } from '../../values/convert.js';
import { MongrelError, hasCode, inContext } from '../../values/errors.js';
import {
  canonicalJson,
  decodeJson,
  encodeJson,
  isPlainObject,
  parseJson,
} from '../../values/json.js';
import { limits } from '../../values/limits.js';
import { suggestName } from '../../values/suggest.js';
import { printable, quoted } from '../../values/text.js';
import { formatFields, ownField, type Json, type Value } from '../../values/types.js';
import { linkTo } from '../agents/link.js';
import type { Context } from '../runs/context.js';
import type { Plans } from './plans.js';
import { isOneTransaction } from '../interpreter/final.js';
import { requireRun, type RunLookup, type Registry } from './registry.js';
import { newRun, type StoredRun } from '../state/store.js';

/** How to check, before the run starts, that its databases are reachable. */
export type Reachability = 'unchecked' | 'as-last-seen' | 'asked-now';

export interface AcceptOptions {
  readonly reachability: Reachability;
  /** If the caller waits for the run's end, the run may start before its creation is durable. */
  readonly caller: 'waits' | 'leaves' | 'outbox';
}

export class Intake {
  readonly #context: Context;
  readonly #plans: Plans;
  readonly #registry: Registry;

  constructor(context: Context, plans: Plans, registry: Registry) {
    this.#context = context;
    this.#plans = plans;
    this.#registry = registry;
  }

  /**
   * Creates the run, or finds the one that has the request's id, which may be another
   * coordinator's.
   */
  accept(request: RunRequest, options: AcceptOptions): Promise<RunLookup> {
    const id = request.id === '' ? this.#context.host.uniqueId() : checkedId(request.id);
    const onConflict = checkedPolicy(request.onConflict);
    return this.#registry.withRun(id, async (known) => {
      const created = known ? undefined : await this.#create(request, { id, onConflict }, options);
      if (created !== undefined) return created;
      const found = known ?? requireRun(id, await this.#registry.find(id));
      await this.#requireSameInput(request, found.stored);
      if (found.live?.mayBeUnstored === true && options.caller !== 'waits') {
        await this.#context.store.barrier();
      }
      return this.#registry.resume(found);
    });
  }

  async #create(
    request: RunRequest,
    fields: Pick<StoredRun, 'id' | 'onConflict'>,
    { reachability, caller }: AcceptOptions,
  ): Promise<RunLookup | undefined> {
    const { host, store } = this.#context;
    this.#registry.requireCapacity();
    const stored = await this.#plans.choose(request.name, request.spec);
    const argsJson = encodeJson(readArgs(stored.plan, request));
    try {
      if (request.spec !== null) await this.#plans.describe(stored.plan, request.spec);
      if (reachability !== 'unchecked') await this.#requireReachable(stored.plan, reachability);
    } catch (error) {
      // A call to an agent went unanswered, but this request's outcome is clear: nothing began.
      throw hasCode(error, 'outcome-unknown')
        ? new MongrelError('unreachable', error.message)
        : error;
    }
    await this.#plans.requireCompatible(stored.plan);
    const startedAtMs = host.clock.now();
    const created = newRun(stored, { ...fields, epoch: store.epoch, argsJson, startedAtMs });
    if (caller === 'waits' && !store.isShared && isOneTransaction(stored.plan)) {
      return this.#registry.createUnforced(created);
    }
    return this.#registry.create({ ...created, isKept: caller === 'outbox' });
  }

  /** A repeated id must have the same interaction name and arguments. The spec may have changed. */
  async #requireSameInput(request: RunRequest, stored: StoredRun): Promise<void> {
    const name =
      request.name === ''
        ? (await this.#plans.choose(request.name, request.spec)).plan.name
        : request.name.normalize();
    const taken = `the id ${quoted(stored.id)} belongs to a run of ${stored.interaction}`;
    const hint = 'an id stands for one request; use a new id for a new one';
    if (name !== stored.interaction) throw new MongrelError('bad-input', taken, { hint });
    const plan = await this.#plans.ofRun(stored);
    if (canonicalJson(readArgs(plan, request)) === canonicalJson(decodeJson(stored.argsJson)))
      return;
    throw new MongrelError('bad-input', `${taken} with other arguments`, { hint });
  }

  async #requireReachable(plan: Plan, reachability: Reachability): Promise<void> {
    const links = callsOf(plan.body).map(({ database }) => linkTo(this.#context, database));
    const toPing = links.filter((link) => reachability === 'asked-now' || !link.healthy);
    if (toPing.length === 0) return;
    await Promise.all([...new Set(toPing)].map((link) => link.call('ping', {})));
  }
}

function checkedPolicy(text: string): StoredRun['onConflict'] {
  if (text === '' || text === 'queue' || text === 'refuse') return text || 'queue';
  throw new MongrelError('bad-input', `unknown way to meet a conflict: ${quoted(text)}`, {
    hint: suggestName(text, ['queue', 'refuse']),
  });
}

function checkedId(id: string): string {
  if (id.length <= limits.runIdLength && printable(id) === id) return id;
  const rule = `an id has at most ${limits.runIdLength} characters, and no control characters`;
  throw new MongrelError('bad-input', `${quoted(id)} cannot be an id: ${rule}`);
}

/** The arguments in their JSON forms, complete and in the order of the parameters. */
function readArgs(plan: Plan, request: RunRequest): Json {
  const given = normalizeNames(parseArgs(request.argsJson));
  const texts = normalizeNames(request.textArgs);
  const { parameters } = plan;
  refuseUnknownFields(
    parameters,
    [...Object.keys(given), ...Object.keys(texts)],
    `arguments of ${plan.name}`,
  );
  const values: Record<string, Value> = {};
  for (const [name, type] of Object.entries(parameters.fields)) {
    const [context, text, json] = [
      `argument ${name}`,
      ownField(texts, name),
      ownField(given, name),
    ];
    if (text !== undefined && json !== undefined)
      throw new MongrelError('bad-input', `${context} is given twice`);
    if (text === undefined && json === undefined && type.kind !== 'nullable') {
      const hint = `${plan.name} takes ${formatFields(parameters.fields)}`;
      throw new MongrelError('bad-input', `${context} is missing`, { hint });
    }
    values[name] =
      text === undefined ? fromJsonForm(type, json, context) : fromText(type, text, context);
  }
  return toJsonForm(parameters, values);
}

function parseArgs(argsJson: string): Record<string, unknown> {
  try {
    const args = argsJson === '' ? {} : parseJson(argsJson);
    if (isPlainObject(args)) return args;
  } catch (error) {
    throw inContext('arguments', error);
  }
  throw new MongrelError('bad-input', 'the arguments must be a JSON object');
}

function normalizeNames<T>(record: Record<string, T>): Record<string, T> {
  if (Object.keys(record).every((name) => name === name.normalize())) return record;
  return Object.fromEntries(
    Object.entries(record).map(([name, value]) => [name.normalize(), value]),
  );
}
