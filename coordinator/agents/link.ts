import type { Clock } from '../../host/clock.js';
import { AdmissionQueue } from '../../host/admission-queue.js';
import { sharedCall } from '../../host/shared-call.js';
import { SnapshotQueue } from '../../host/snapshot-queue.js';
import type {
  AgentCalls,
  AgentReply,
  AgentRequest,
  Bulletin,
  Connection,
  Connector,
} from '../../proto/services.js';
import type { Catalog } from '../../values/catalog.js';
import { MongrelError, hasCode, inContext } from '../../values/errors.js';
import type { OrderMode } from '../../values/modes.js';
import type { MembershipView } from '../cluster/members.js';
import type { AttemptTable } from '../state/attempt-table.js';
import type { StateStore } from '../state/store.js';
import { createRetryLimiters, type RetryLimiters } from './retry-limiter.js';

/** A connection whose agent has described itself. It becomes an AgentSession once it is attached. */
interface Connected {
  readonly calls: AgentCalls;
  readonly catalog: Catalog;
  attaching?: Promise<AgentSession> | undefined;
}

/** What a database can do, as its agent reports it. */
export interface Capabilities {
  readonly canPrepare: boolean;
  readonly maxBranches: number;
}

/** One attached session. A branch keeps to the one that it began on. */
export interface AgentSession extends Capabilities {
  readonly link: AgentLink;
  readonly calls: AgentCalls;
  /** An agent's steps change only when it restarts, which ends the session. */
  readonly catalog: Catalog;
  /** Mirrors the agent's admission queue, so that transactions queue here while they hold nothing. */
  readonly slots: AdmissionQueue;
  readonly retryLimiters: RetryLimiters;
  /** Present where branches have to vote in the order of their snapshots. */
  readonly snapshots: SnapshotQueue | undefined;
  /** Counts the sessions with this agent. */
  readonly generation: number;
}

type Queues = Pick<AgentSession, 'slots' | 'retryLimiters'>;

export interface LinkOptions {
  readonly database: string;
  readonly connect: Connector<AgentCalls>;
  readonly store: Pick<StateStore, 'installation' | 'epoch' | 'isShared'>;
  readonly attemptTable: AttemptTable;
  readonly clock: Clock;
  readonly mode: OrderMode;
  readonly watermarks: () => Promise<Bulletin>;
  readonly onAttached: (link: AgentLink) => void;
}

/** The coordinator's link to one agent. It connects on demand, and again after a loss. */
export class AgentLink {
  readonly database: string;
  /** As last seen. They outlive the session, so that specs can be checked during an outage. */
  catalog: Catalog | undefined;
  capabilities: Capabilities | undefined;
  /** The current one, while there is one. */
  session: AgentSession | undefined;
  /** Whether it is known to serialize by locks. */
  locks = false;
  /** The last call that was answered did not find the agent or its database unavailable. */
  healthy = false;
  /** Coordinators that are dead in this view have no branch left here that could still commit. */
  sweptUnder: MembershipView | undefined;
  /** The branches that the last sweep found waiting for an outcome, and when each was first found. */
  inDoubtSinceMs: ReadonlyMap<string, number> = new Map();
  /** Why the last sweep failed. Empty if it did not. */
  sweepTrouble = '';
  readonly #options: LinkOptions;
  #connecting: Promise<Connected> | undefined;
  #connection: Connection<AgentCalls> | undefined;
  #queues: Queues | undefined;
  #sessions = 0;
  #closed = false;

  constructor(options: LinkOptions) {
    this.database = options.database;
    this.#options = options;
  }

  async describe(): Promise<Catalog> {
    return (await this.#named(this.#connected())).catalog;
  }

  async attach(): Promise<AgentSession> {
    const connected = await this.#named(this.#connected());
    connected.attaching ??= this.#attach(connected).catch((error: unknown) => {
      connected.attaching = undefined;
      throw error;
    });
    return this.#named(connected.attaching);
  }

  /** Resolves if the agent answers. A coordinator that only looks has no epoch to attach with. */
  readonly probe = sharedCall<unknown>(() =>
    this.#options.store.epoch === 0 ? this.describe() : this.call('ping', {}),
  );

  /** Sends at once on the given session, or else on the current one. */
  call<Kind extends keyof AgentCalls>(
    kind: Kind,
    request: AgentRequest<Kind>,
    session = this.session,
  ): Promise<AgentReply<Kind>> {
    if (session === undefined) return this.attach().then((made) => this.call(kind, request, made));
    const send = session.calls[kind] as (request: unknown) => Promise<AgentReply<Kind>>;
    const reply = this.#named(send(request));
    if (kind !== 'ping' && kind !== 'sweep') return reply;
    return reply.then((answer) => {
      this.healthy = true;
      return answer;
    });
  }

  close(): void {
    this.#closed = true;
    this.#connection?.close();
  }

  #connected(): Promise<Connected> {
    this.#connecting ??= this.#connect().catch((error: unknown) => {
      this.#connection?.close();
      this.#connecting = this.#connection = undefined;
      throw error;
    });
    return this.#connecting;
  }

  async #connect(): Promise<Connected> {
    const connection = await this.#options.connect();
    this.#connection = connection;
    if (this.#closed) throw new MongrelError('unreachable', 'the coordinator has stopped');
    void connection.closed.then(() => {
      if (this.#connection !== connection) return;
      this.#connecting = this.#connection = this.session = undefined;
      this.healthy = false;
    });
    const { catalogJson } = await connection.calls.describe({ database: this.database });
    this.catalog = JSON.parse(catalogJson) as Catalog;
    return { calls: connection.calls, catalog: this.catalog };
  }

  async #attach({ calls, catalog }: Connected): Promise<AgentSession> {
    const { store, attemptTable, clock, mode, watermarks, onAttached } = this.#options;
    const { canPrepare, maxBranches, highestStamp, locks, ordersBySnapshot } = await calls.attach({
      installation: store.installation,
      epoch: store.epoch,
      mode,
      isShared: store.isShared,
      bulletin: await watermarks(),
    });
    attemptTable.observeStamp(highestStamp);
    this.locks = locks;
    this.capabilities = { canPrepare, maxBranches };
    // Never resized: slots are taken in order of pool size, and that order must not change.
    this.#queues ??= {
      slots: new AdmissionQueue(maxBranches),
      retryLimiters: createRetryLimiters(clock, maxBranches),
    };
    this.healthy = true;
    const generation = ++this.#sessions;
    const snapshots = ordersBySnapshot ? new SnapshotQueue(clock) : undefined;
    const session = {
      link: this,
      calls,
      catalog,
      generation,
      snapshots,
      ...this.#queues,
      ...this.capabilities,
    };
    if (this.#connection?.calls === calls) this.session = session;
    onAttached(this);
    return session;
  }

  /** Puts the database's name on every error but a step's own. */
  #named<T>(reply: Promise<T>): Promise<T> {
    return reply.catch(this.#rename);
  }

  readonly #rename = (error: unknown): never => {
    if (hasCode(error, 'refused', 'failed', 'step-changed')) throw error;
    if (hasCode(error, 'unreachable', 'outcome-unknown')) this.healthy = false;
    throw inContext(`database ${this.database}`, error);
  };
}

export type Links = ReadonlyMap<string, AgentLink>;

export function linkTo({ links }: { readonly links: Links }, database: string): AgentLink {
  const link = links.get(database);
  if (link !== undefined) return link;
  throw new MongrelError('mismatch', `the configuration no longer has the database ${database}`);
}
