/** Compiles specs to plans that fit the databases' steps, and loads stored plans. */
import type { InteractionInfo, NamedType, SpecRequest } from '../../proto/services.js';
import { SpecError, diagnosticAt, type Diagnostic } from '../../tasl-lang/diagnostic.js';
import { callsOf, nodesOf, type Plan, type TransactionNode } from '../../tasl-lang/plan.js';
import type { Catalog } from '../../values/catalog.js';
import { MongrelError, hasCode, invariant } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { suggestName } from '../../values/suggest.js';
import { quoted } from '../../values/text.js';
import { formatType, type RecordType } from '../../values/types.js';
import { chooseRoles, type Roles } from '../commit/roles.js';
import { linkTo, type Capabilities } from '../agents/link.js';
import type { Context } from '../runs/context.js';
import { incompatibilityOf } from '../interpreter/compatibility.js';
import { participantsOfTransaction } from '../interpreter/transaction-node.js';
import { hasEnded, storable, type StoredPlan, type StoredRun } from '../state/store.js';

export interface CompiledSpec {
  readonly plans: StoredPlan[];
  readonly warnings: readonly Diagnostic[];
}

export class Plans {
  readonly #context: Context;
  readonly #cache = new Map<string, StoredPlan>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** Asks agents for their catalogs, and touches no database. */
  async compile(spec: SpecRequest): Promise<CompiledSpec> {
    // Loaded here, since a coordinator that only runs stored plans never needs the parser.
    const { compile } = await import('../../tasl-lang/compile.js');
    const { parse } = await import('../../tasl-lang/parse.js');
    const catalogs = await this.#catalogsFor(spec.source).catch((error: unknown) => {
      // If the text also has a syntax error, report that: it is more useful than an agent's outage.
      parse(spec.source, fileOf(spec));
      throw error;
    });
    const { plans, warnings } = compile(spec.source, fileOf(spec), catalogs);
    return { plans: plans.map(storable), warnings };
  }

  /** Names each transaction's protocol, and throws a SpecError for one that cannot be atomic. */
  async describe(plan: Plan, spec: SpecRequest): Promise<InteractionInfo> {
    const transactions: InteractionInfo['transactions'] = [];
    for (const node of nodesOf(plan.body)) {
      if (node.kind !== 'transaction') continue;
      const { protocol, decider = '' } = await this.#rolesOf(node, spec);
      const databases = participantsOfTransaction(node).map((participant) => participant.database);
      transactions.push({ name: node.name, line: node.at.line, databases, protocol, decider });
    }
    const returns = plan.returns === undefined ? '' : formatType(plan.returns);
    return { name: plan.name, parameters: namedTypes(plan.parameters), returns, transactions };
  }

  /** Picks the named plan from the spec, or from the defined interactions if there is no spec. */
  async choose(name: string, spec: SpecRequest | null): Promise<StoredPlan> {
    if (spec === null) return this.byName(name.normalize());
    const { plans } = await this.compile(spec);
    const names = plans.map(({ plan }) => plan.name);
    const wanted = name === '' && names.length === 1 ? names[0] : name.normalize();
    const stored = plans.find(({ plan }) => plan.name === wanted);
    if (stored !== undefined) return stored;
    const cause =
      name === '' ? 'holds several interactions: name one' : `has no interaction ${quoted(name)}`;
    throw new MongrelError('bad-input', `${spec.file || 'the spec'} ${cause}`, {
      hint: suggestName(name, names),
    });
  }

  async byName(name: string): Promise<StoredPlan> {
    const { store } = this.#context;
    // Between the two reads, the name may be defined anew and its old plan be pruned.
    for (let missing: string | undefined; ;) {
      const hash = await store.definition(name);
      if (hash === undefined) break;
      invariant(hash !== missing, 'a definition has its plan');
      const stored = await this.#byHash(hash);
      if (stored !== undefined) return stored;
      missing = hash;
    }
    throw new MongrelError('not-found', `no interaction ${quoted(name)} is defined`, {
      hint: suggestName(name, await store.definitionNames()) ?? 'define its spec first',
    });
  }

  /** A run that has ended may be pruned, with its plan, at any moment after it was read. */
  async ofRun({ id, planHash, status }: StoredRun): Promise<Plan> {
    const stored = await this.#byHash(planHash);
    if (stored !== undefined) return stored.plan;
    invariant(hasEnded(status), 'an unfinished run has its plan');
    throw new MongrelError('not-found', `run ${quoted(id)} has ended, and has just been pruned`);
  }

  /** Refuses a defined plan that can no longer call one of its steps, before a run gets stuck on it. */
  async requireCompatible(plan: Plan): Promise<void> {
    for (const call of callsOf(plan.body)) {
      const link = linkTo(this.#context, call.database);
      if (link.catalog === undefined || incompatibilityOf(call, link.catalog) === undefined)
        continue;
      // The plan may be the newer one: defined through another coordinator, since the agent restarted.
      const catalog = await link
        .describe()
        .catch((error: unknown) => lastKnown(link.catalog, error));
      const change = incompatibilityOf(call, catalog);
      if (change === undefined) continue;
      const cause = `${call.database}.${call.step} has changed since ${plan.name} was defined: ${change}`;
      throw new MongrelError('bad-input', cause, { hint: 'define its spec again' });
    }
  }

  /** A plan in the cache may have been pruned. The write that creates a run stores it again. */
  async #byHash(hash: string): Promise<StoredPlan | undefined> {
    const cached = this.#cache.get(hash);
    if (cached !== undefined) return cached;
    const plan = await this.#context.store.plan(hash);
    if (plan === undefined) return undefined;
    if (this.#cache.size > limits.cachedPlans) this.#cache.clear();
    this.#cache.set(hash, { hash, plan });
    return { hash, plan };
  }

  /** Only agents that the text mentions are asked, so the others may be unavailable. */
  async #catalogsFor(source: string): Promise<Map<string, Catalog>> {
    const words = new Set(source.normalize().match(/\p{ID_Continue}+(?=\s*[./])/gu));
    // A pattern may name a step without its database.
    const needsAll = source.includes('START_PATTERN');
    const entries = [...this.#context.links].map(
      async ([name, link]): Promise<[string, Catalog]> => {
        if (!needsAll && !words.has(name)) return [name, link.catalog ?? {}];
        return [
          name,
          await link.describe().catch((error: unknown) => lastKnown(link.catalog, error)),
        ];
      },
    );
    return new Map(await Promise.all(entries));
  }

  async #rolesOf(node: TransactionNode, spec: SpecRequest): Promise<Roles> {
    const participants = participantsOfTransaction(node);
    const capabilities = new Map<string, Capabilities>();
    for (const { database } of participants.length > 1 ? participants : []) {
      const link = linkTo(this.#context, database);
      capabilities.set(
        database,
        await link.attach().catch((error: unknown) => lastKnown(link.capabilities, error)),
      );
    }
    try {
      return chooseRoles(participants, (database) => capabilities.get(database) as Capabilities);
    } catch (error) {
      if (!hasCode(error, 'mismatch')) throw error;
      const message = `transaction ${node.name} cannot be atomic: ${error.message}`;
      throw new SpecError([
        diagnosticAt(spec.source, fileOf(spec), node.at, 'error', message, error.hint),
      ]);
    }
  }
}

export function namedTypes({ fields }: RecordType): NamedType[] {
  return Object.entries(fields).map(([name, type]) => ({ name, type: formatType(type) }));
}

function fileOf(spec: SpecRequest): string {
  return spec.file === '' ? '<spec>' : spec.file;
}

function lastKnown<T>(known: T | undefined, error: unknown): T {
  if (known !== undefined && hasCode(error, 'unreachable', 'outcome-unknown')) return known;
  throw error;
}
