/**
 * The agent's end of its sessions with coordinators. Only an attached session may use the database,
 * and each living coordinator, known by its epoch, has at most one of those. When a session closes,
 * its coordinator's branches are rolled back, except those in doubt.
 */
import { CancelSource } from '../../host/cancellation.js';
import { SerialQueue } from '../../host/serial-queue.js';
import type { AgentCalls, AgentReply, AgentRequest } from '../../proto/services.js';
import type { Bulletin as RecoveryWatermarks, Connection } from '../../proto/services.js';
import { catalogOf, type Library } from '../../step-libraries/library.js';
import { MongrelError } from '../../values/errors.js';
import { errorOf } from '../../values/health.js';
import type { OrderMode } from '../../values/modes.js';
import { Activator } from '../activator.js';
import { databaseCalls, type CoordinatorSessionState } from './calls.js';
import { bindLog } from '../identity.js';
import { localConnection } from './local-connection.js';
import type { AgentSource, OpenAgent } from './open-agent.js';

type Session = Connection<AgentCalls>;

export class Sessions {
  readonly #database: string;
  readonly #mode: OrderMode;
  readonly #library: Library;
  readonly #hasOutbox: boolean;
  readonly #source: AgentSource;
  readonly #sessions = new Set<Session>();
  readonly #attached = new Map<Session, CoordinatorSessionState>();
  readonly #attaches = new SerialQueue();
  /** An epoch up to the highest that is not among the living is dead. */
  #highestEpoch = 0;
  #livingEpochs: readonly number[] = [];

  constructor(
    database: string,
    mode: OrderMode,
    library: Library,
    hasOutbox: boolean,
    source: AgentSource,
  ) {
    this.#database = database;
    this.#mode = mode;
    this.#library = library;
    this.#hasOutbox = hasOutbox;
    this.#source = source;
  }

  get isAttached(): boolean {
    return this.#attached.size > 0;
  }

  connect(): Session {
    const handlers: AgentCalls = {
      describe: (request) => Promise.resolve(request).then((sent) => this.#describe(sent)),
      health: async () => ({ cause: '', fix: '', ...(await this.#source.health()) }),
      attach: (request) => this.#attaches.run(() => this.#attach(session, request)),
      sweep: async (watermarks) => {
        const { agent } = this.#sessionStateOf(session);
        this.#applyWatermarks(agent, watermarks);
        const reply = await agent.recovery.sweep();
        // Branches in doubt hold locks, so they are named even while the log has stopped.
        const stopped = this.#source.stopped();
        if (stopped !== undefined && reply.inDoubt.length === 0) throw errorOf(stopped);
        return reply;
      },
      ping: async () => {
        this.#sessionStateOf(session);
        const health = await this.#source.probe();
        if (health.state !== 'serving') throw errorOf(health);
        return {};
      },
      ...databaseCalls(() => this.#sessionStateOf(session)),
    };
    const session = localConnection(handlers, () => {
      this.#sessions.delete(session);
      this.#detach(session);
    });
    this.#sessions.add(session);
    return session;
  }

  closeAll(): void {
    for (const session of this.#sessions) session.close();
  }

  #describe({ database }: AgentRequest<'describe'>): AgentReply<'describe'> {
    if (database !== this.#database) {
      throw new MongrelError('mismatch', `the agent at that address serves ${this.#database}`);
    }
    return { catalogJson: JSON.stringify(catalogOf(this.#library)), hasOutbox: this.#hasOutbox };
  }

  async #attach(session: Session, request: AgentRequest<'attach'>): Promise<AgentReply<'attach'>> {
    if (request.mode !== this.#mode) {
      const cause = `its agent is in the mode ${this.#mode}, and the coordinator in ${request.mode}`;
      throw new MongrelError('mismatch', cause, {
        hint: 'give both the same coordinator.mode, and restart the one that changes',
      });
    }
    const agent = await this.#source.open();
    await bindLog(agent.binding, request.installation);
    const { epoch, bulletin: watermarks } = request;
    if (watermarks !== null) this.#applyWatermarks(agent, watermarks);
    if (this.#isDead(epoch)) {
      throw new MongrelError('unreachable', 'a newer coordinator has taken over from this one');
    }
    if (!this.#sessions.has(session)) throw notAttached();
    // This coordinator's previous session may have calls in transit. None may run after this reply.
    for (const [other, sessionState] of this.#attached) {
      if (other !== session && sessionState.epoch === epoch) other.close();
    }
    const { context } = agent.manager;
    context.stamps.comeFromSeveral = request.isShared;
    if (!this.#attached.has(session)) {
      const ended = new CancelSource();
      const activator = new Activator(context, agent.pollMs, ended.signal);
      this.#attached.set(session, { agent, epoch, activator, ended });
    }
    const { name, canPrepare, family } = context.engine.traits;
    return {
      engine: name,
      canPrepare,
      locks: family === 'locking',
      ordersBySnapshot: context.enforcer.ordersBySnapshot,
      maxBranches: context.admission.capacity,
      highestStamp: Math.max(context.enforcer.highestStamp, context.stamps.highest),
    };
  }

  /** Watermarks may arrive out of order, so an old one never revives an epoch or ends a newer one. */
  #applyWatermarks({ manager }: OpenAgent, watermarks: RecoveryWatermarks): void {
    const { livingEpochs, highestEpoch, settled } = watermarks;
    const unmentioned = this.#livingEpochs.filter((epoch) => epoch > highestEpoch);
    this.#livingEpochs = [...livingEpochs.filter((epoch) => !this.#isDead(epoch)), ...unmentioned];
    this.#highestEpoch = Math.max(this.#highestEpoch, highestEpoch);
    for (const [session, { epoch }] of this.#attached) if (this.#isDead(epoch)) session.close();
    manager.noteSettled(settled);
  }

  #isDead(epoch: number): boolean {
    return epoch <= this.#highestEpoch && !this.#livingEpochs.includes(epoch);
  }

  #detach(session: Session): void {
    const sessionState = this.#attached.get(session);
    if (sessionState === undefined) return;
    this.#attached.delete(session);
    sessionState.agent.manager.abandonAllOf(sessionState.epoch);
    sessionState.ended.abort(new MongrelError('unreachable', 'the agent lost its coordinator'));
  }

  #sessionStateOf(session: Session): CoordinatorSessionState {
    const sessionState = this.#attached.get(session);
    if (sessionState === undefined) throw notAttached();
    return sessionState;
  }
}

function notAttached(): MongrelError {
  return new MongrelError('unreachable', 'this session is not attached to the agent');
}
