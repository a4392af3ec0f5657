/**
 * The coordinator's side of the activators: which queries the agents poll, and what they last saw.
 * A report only wakes the runs concerned. Each then reads afresh, and acts on that.
 */
import { createHash } from 'node:crypto';
import { sleep, type Cancel } from '../../host/clock.js';
import type { Host } from '../../host/host.js';
import { CancelSource } from '../../host/cancellation.js';
import type { Observation, Query } from '../../proto/services.js';
import type { CallNode } from '../../tasl-lang/plan.js';
import { messageOf } from '../../values/errors.js';
import { canonicalJson } from '../../values/json.js';
import { limits } from '../../values/limits.js';
import type { Json } from '../../values/types.js';
import type { AgentLink, AgentSession } from '../agents/link.js';
import type { StateStore } from '../state/store.js';

export interface Subscription {
  readonly query: string;
  /** A digest of the result that was last seen. */
  readonly seen: string;
}

interface Known {
  readonly database: string;
  readonly listeners: Set<() => void>;
  latest?: { readonly generation: number; readonly version: number; readonly digest: string };
  /** Its step has changed, so no run will read it again. */
  isObsolete?: boolean;
  /** Reads under way. */
  readers: number;
}

type Key = [database: string, step: string, fingerprint: string, args: Json];

/**
 * The fingerprint is that of the step as it is served. Once the step changes, the query's polls fail
 * with `step-changed`. That wakes its runs, which go on under a new key if they can.
 */
export function queryKey(
  { database, step }: CallNode,
  { fingerprint, args }: { readonly fingerprint: string; readonly args: Json },
): string {
  return canonicalJson([database, step, fingerprint, args] satisfies Key);
}

export class Queries {
  /** Told of each new result, to wake the runs that are parked on the query. */
  onChange: (query: string, digest: string) => void = () => undefined;
  readonly #host: Host;
  readonly #links: ReadonlyMap<string, AgentLink>;
  readonly #store: StateStore;
  readonly #known = new Map<string, Known>();
  readonly #followed = new Set<string>();
  /** Queries that have lost a reader or a listener, and may now be unused. */
  readonly #dropCandidates = new Set<string>();
  readonly #stopped = new CancelSource();
  /** Counts the times that runs of other coordinators may have become this one's. */
  #resumptions = 0;

  constructor(host: Host, links: ReadonlyMap<string, AgentLink>, store: StateStore) {
    this.#host = host;
    this.#links = links;
    this.#store = store;
  }

  /** Has the queries of parked runs polled. The first reports show what changed meanwhile. */
  async resume(): Promise<void> {
    const unobserved = new Map<string, string[]>();
    const subscribed = await this.#store.subscribedQueries();
    this.#resumptions += 1;
    for (const query of subscribed) {
      const { database, latest } = this.#register(query);
      if (latest !== undefined) this.onChange(query, latest.digest);
      else if (unobserved.has(database)) unobserved.get(database)?.push(query);
      else unobserved.set(database, [query]);
    }
    for (const [database, queries] of unobserved) {
      const link = this.#links.get(database);
      // If this call is lost, so is the session, and the next session registers every known query.
      if (link && this.#followed.has(database)) observe(link, queries).catch(() => undefined);
      this.#follow(database);
    }
  }

  async read(
    query: string,
    session: AgentSession,
  ): Promise<{ observation: Observation; subscription: Subscription }> {
    const known = this.#register(query);
    known.readers += 1;
    try {
      this.#follow(known.database);
      const observation = await session.link.call('read', toWire(query), session);
      return { observation, subscription: { query, seen: this.#note(observation, session) } };
    } finally {
      known.readers -= 1;
      this.#scheduleDrop(query);
    }
  }

  isOutdated({ query, seen }: Subscription): boolean {
    return this.#known.get(query)?.latest?.digest !== seen;
  }

  listen(subscription: Subscription, wake: () => void): Cancel {
    const { listeners } = this.#register(subscription.query);
    listeners.add(wake);
    if (this.isOutdated(subscription)) wake();
    return () => {
      listeners.delete(wake);
      this.#scheduleDrop(subscription.query);
    };
  }

  /** Call when parked runs have left for another coordinator. */
  dropUnwantedSoon(): void {
    for (const query of this.#known.keys()) this.#scheduleDrop(query);
  }

  stop(): void {
    this.#stopped.abort();
  }

  /** The query is dropped after a grace period, unless it is in use by then. */
  #scheduleDrop(query: string): void {
    if (this.#dropCandidates.size === 0) void this.#dropUnwanted();
    this.#dropCandidates.add(query);
  }

  #register(query: string): Known {
    const known = this.#known.get(query) ?? {
      database: (JSON.parse(query) as Key)[0],
      listeners: new Set(),
      readers: 0,
    };
    this.#known.set(query, known);
    return known;
  }

  /** Records an observation, unless a newer one has overtaken it. Returns its digest. */
  #note({ key, version, resultJson, failure }: Observation, { generation }: AgentSession): string {
    const digest = createHash('sha256')
      .update(JSON.stringify([resultJson, failure?.message]))
      .digest('base64url')
      .slice(0, 22);
    const known = this.#known.get(key);
    const { latest } = known ?? {};
    if (
      known === undefined ||
      (latest && (latest.generation - generation || latest.version - version) >= 0)
    )
      return digest;
    known.latest = { generation, version, digest };
    if (latest?.digest === digest) return digest;
    known.isObsolete = failure?.code === 'step-changed';
    if (known.isObsolete) this.#scheduleDrop(key);
    for (const wake of known.listeners) wake();
    this.onChange(key, digest);
    return digest;
  }

  #follow(database: string): void {
    const link = this.#links.get(database);
    if (link === undefined || this.#followed.has(database)) return;
    this.#followed.add(database);
    void this.#followSessions(link);
  }

  async #followSessions(link: AgentLink): Promise<void> {
    const { signal } = this.#stopped;
    while (!signal.aborted) {
      await this.#followSession(link).catch((error: unknown) => {
        this.#host.log.debug(
          { cause: messageOf(error) },
          'cannot get changes for watches from an agent',
        );
      });
      await sleep(this.#host.clock, limits.observeRetryMs, signal);
    }
  }

  async #followSession(link: AgentLink): Promise<void> {
    const session = await link.attach();
    const wanted = [...this.#known].filter(([, { database }]) => database === link.database);
    await observe(
      link,
      wanted.map(([query]) => query),
      session,
    );
    while (!this.#stopped.signal.aborted) {
      const { changes } = await link.call('changes', {}, session);
      for (const observation of changes) this.#note(observation, session);
    }
  }

  /**
   * It is safe to drop the query of a run that is being parked just now: an unknown query is
   * treated as outdated, so that run is woken.
   */
  async #dropUnwanted(): Promise<void> {
    await sleep(this.#host.clock, limits.unusedQueryGraceMs, this.#stopped.signal);
    const candidates = [...this.#dropCandidates];
    this.#dropCandidates.clear();
    for (const query of candidates) {
      if (this.#stopped.signal.aborted) return;
      const resumptions = this.#resumptions;
      const isSubscribed = await this.#store.hasSubscribers(query).catch(() => true);
      const isUnsure = resumptions !== this.#resumptions;
      const known = this.#known.get(query);
      if (known === undefined) continue;
      if (isSubscribed ? known.isObsolete === true : isUnsure) this.#scheduleDrop(query);
      if (isSubscribed || isUnsure || known.readers > 0 || known.listeners.size > 0) continue;
      this.#known.delete(query);
      this.#links
        .get(known.database)
        ?.call('observe', { start: [], stop: [query] })
        .catch(() => undefined);
    }
  }
}

async function observe(link: AgentLink, queries: string[], session?: AgentSession): Promise<void> {
  for (let sent = 0; sent < queries.length; sent += limits.observedAtOnce) {
    const start = queries.slice(sent, sent + limits.observedAtOnce).map(toWire);
    await link.call('observe', { start, stop: [] }, session);
  }
}

function toWire(key: string): Query {
  const [, step, fingerprint, args] = JSON.parse(key) as Key;
  return { key, step, fingerprint, argsJson: JSON.stringify(args) };
}
