/**
 * A model of a database server: sessions, prepared transactions that outlive them, and sentinels.
 * The native engine stores and isolates. It runs in a process of its own, which outlives its agent's.
 */
import type {
  BranchName,
  Engine,
  LocalTransaction,
  Outcome,
  PreparedBranch,
} from '../../../engines/engine.js';
import type { Marker } from '../../../engines/shared/markers.js';
import { openEngine } from '../../../engines/native/engine.js';
import { MongrelError } from '../../../values/errors.js';
import { engineLimits } from '../../../values/limits.js';
import { SimulatedDisk } from '../../support/simulated-disk.js';
import { urlOf } from '../inspect.js';
import type { Network } from '../network.js';
import { observeEngine } from '../observed-engine.js';
import { Process } from '../process.js';
import type { DatabaseSettings } from '../settings.js';
import type { Witness } from '../witness.js';
import { Session } from './session.js';

interface Prepared extends BranchName, PreparedBranch {
  readonly local: LocalTransaction;
  isEnding?: boolean;
}

/** One branch, or all of an owner's. */
export interface Branches {
  readonly owner: string;
  readonly id?: string;
}

export class Server {
  readonly network: Network;
  readonly database: DatabaseSettings;
  readonly process: Process;
  readonly disk: SimulatedDisk;
  readonly sessions = new Set<Session>();
  /** The tokens of those that are alive. */
  readonly sentinels = new Set<string>();
  /** Once it has started. */
  engine: Engine | undefined;
  commits = 0;
  onPrepared: (id: string) => void = () => undefined;
  readonly #prepared = new Map<string, Prepared>();
  #numbers = 0;

  constructor(network: Network, database: DatabaseSettings, witness: Witness) {
    const { simulation, settings } = network;
    const process = new Process(simulation, `${database.name}-db`, { offsetMs: 0, pace: 1 });
    const disk = new SimulatedDisk(simulation.random.below(2 ** 31));
    disk.pause = () => process.sleep(simulation.between(0.05, settings.diskMs));
    this.network = network;
    this.database = database;
    this.process = process;
    this.disk = disk;
    process.after(0, async () => {
      const { poolSize, lockTimeoutMs } = database;
      const options = { url: urlOf(database), poolSize, lockTimeoutMs, host: process.host, disk };
      const observer = { simulation, process, witness, database };
      this.engine = observeEngine(await openEngine(options), observer);
    });
  }

  connect(): Session {
    const session = new Session(this, ++this.#numbers);
    this.sessions.add(session);
    return session;
  }

  /** Those in which such a branch is open. A prepared one has left its session. */
  sessionsOf({ owner, id }: Branches): Session[] {
    return [...this.sessions].filter(
      ({ branch }) => branch?.owner === owner && (id === undefined || branch.id === id),
    );
  }

  addPrepared(name: BranchName, stamp: number, local: LocalTransaction): void {
    this.#prepared.set(name.id, { ...name, stamp, local });
    this.onPrepared(name.id);
  }

  listPrepared(owner: string): PreparedBranch[] {
    const owned = [...this.#prepared.values()].filter((each) => each.owner === owner);
    return owned.map(({ id, stamp }) => ({ id, stamp }));
  }

  /** Whether it is prepared, and nobody has begun to end it. */
  isWaiting(id: string): boolean {
    const prepared = this.#prepared.get(id);
    return prepared !== undefined && !prepared.isEnding;
  }

  /** False if there is no such branch, which says nothing of how it ended. */
  async finishPrepared(id: string, outcome: Outcome): Promise<boolean> {
    const prepared = this.#prepared.get(id);
    if (prepared === undefined) return false;
    if (prepared.isEnding) throw new MongrelError('conflict', 'another session is at the branch');
    prepared.isEnding = true;
    await (outcome === 'committed' ? prepared.local.commit() : prepared.local.rollback());
    if (outcome === 'committed') this.commits++;
    this.#prepared.delete(id);
    return true;
  }

  /** The native engine shows its markers only to a prune, so this is one that keeps them all. */
  async listMarkers(owner: string, belowId: string, fromId: string): Promise<Marker[]> {
    const markers: Marker[] = [];
    const keep = (id: string, outcome: Outcome) => markers.push({ id, outcome }) > 0;
    await this.engine!.pruneMarkers(owner, belowId, fromId, keep);
    return markers.slice(0, engineLimits.pruneBatch);
  }

  openSentinel(): string {
    const token = String(++this.#numbers);
    this.sentinels.add(token);
    return token;
  }
}
