/** An agent: one database, its step library and its log, served to the coordinators of one store. */
import { sleep } from '../host/clock.js';
import { systemDisk, type Disk } from '../host/disk.js';
import { AdmissionQueue } from '../host/admission-queue.js';
import type { Host } from '../host/host.js';
import { Wal } from '../logger/wal.js';
import type { AgentCalls, Connection } from '../proto/services.js';
import type { Library } from '../step-libraries/library.js';
import type { Health } from '../values/health.js';
import { limits } from '../values/limits.js';
import { defaultMode } from '../values/modes.js';
import { CompensationDaemon } from './compensation/daemon.js';
import { createEnforcer, type OrderSettings } from './enforcers/choose.js';
import type { Engine, OpenEngine } from '../engines/engine.js';
import { openEngine } from '../engines/registry.js';
import { Recovery } from './branches/recovery.js';
import { verifyLogBinding } from './identity.js';
import { Lifecycle } from './lifecycle.js';
import { LockProbe } from './branches/lock-probe.js';
import { AgentManager } from './branches/manager.js';
import { observeCalls } from './sessions/observed-calls.js';
import type { OpenAgent } from './sessions/open-agent.js';
import { Outbox } from './outbox.js';
import { Sessions } from './sessions/sessions.js';
import { Stamps } from './branches/stamps.js';

export interface AgentOptions extends OrderSettings {
  /** The database's name in the configuration. */
  readonly name: string;
  readonly url: string;
  readonly library: Library;
  /** Where its log lives. */
  readonly directory: string;
  readonly poolSize?: number | undefined;
  readonly lockTimeoutMs?: number | undefined;
  readonly timezone?: string | undefined;
  readonly pollMs?: number | undefined;
  /** Whether applications may start runs by inserting into `mongrel_outbox`. */
  readonly outbox?: boolean | undefined;
  readonly host: Host;
  readonly disk?: Disk;
  readonly openEngine?: OpenEngine;
}

export interface Agent {
  /** A session in this process. The gRPC service wraps the same. */
  connect(): Connection<AgentCalls>;
  /** Opens the log and the database, and recovers. Otherwise the first session that needs it does. */
  open(): Promise<void>;
  /** Asks its database. Never rejects, and answers within `healthProbeMs`. */
  health(): Promise<Health>;
  /** Counts its branches. */
  stats(): { open: number; inDoubt: number };
  /** Refuses new branches, and gives those that are open some time to end. */
  drain(timeMs?: number): Promise<void>;
  close(): Promise<void>;
}

/** Touches neither the database nor the disk yet. */
export function createAgent(options: AgentOptions): Agent {
  const host = { ...options.host, log: options.host.log.child({ database: options.name }) };
  const { name, mode = defaultMode, library, outbox = false } = options;
  const lifecycle: Lifecycle = new Lifecycle(
    host,
    () => openAgent({ ...options, host }),
    () => sessions.closeAll(),
  );
  const sessions = new Sessions(name, mode, library, outbox, lifecycle);
  let closing: Promise<void> | undefined;
  return {
    connect() {
      const session = sessions.connect();
      if (host.observer === undefined) return session;
      return { ...session, calls: observeCalls(session.calls, name, host.observer) };
    },
    health: () => lifecycle.health(),
    stats() {
      const branches = lifecycle.current?.manager.branches() ?? [];
      return { open: branches.length, inDoubt: branches.filter(({ inDoubt }) => inDoubt).length };
    },
    async open() {
      await lifecycle.open();
    },
    async drain(timeMs = limits.defaultDrainMs) {
      const manager = (await lifecycle.drain())?.manager;
      if (manager === undefined) return;
      // With no coordinator attached, nothing would end the branches in doubt.
      for (let leftMs = timeMs; leftMs > 0 && sessions.isAttached; leftMs -= limits.drainPollMs) {
        if (manager.branches().length === 0) return;
        await sleep(host.clock, limits.drainPollMs);
      }
    },
    close: () => (closing ??= lifecycle.close()),
  };
}

async function openAgent(options: AgentOptions): Promise<OpenAgent> {
  const { name, url, library, directory, host, disk = systemDisk } = options;
  const { poolSize = limits.defaultPoolSize, lockTimeoutMs = limits.defaultLockTimeoutMs } =
    options;
  const wal = await Wal.open({ directory, disk, host });
  let engine: Engine | undefined;
  try {
    const daemon = new CompensationDaemon(wal, { directory, disk, host });
    const engineOptions = { url, poolSize, lockTimeoutMs, timezone: options.timezone, host, disk };
    engine = await (options.openEngine ?? openEngine)(engineOptions);
    const binding = { database: name, directory, daemon, engine };
    await verifyLogBinding(binding);
    const enforcer = createEnforcer(options, { engine, owner: daemon.id, host, lockTimeoutMs });
    const admission = new AdmissionQueue(enforcer.oneAtATime ? 1 : engine.traits.maxBranches);
    const stamps = new Stamps(daemon);
    const manager = new AgentManager({
      host,
      library,
      engine,
      compensationLog: daemon,
      enforcer,
      stamps,
      admission,
      lockProbe: new LockProbe(engine, host.clock),
    });
    const pollMs = options.pollMs ?? limits.defaultPollMs;
    const outbox = await Outbox.open(manager.context, options.outbox === true, pollMs);
    const recovery = new Recovery(manager);
    await recovery.restart();
    host.log.info(
      { ...engine.traits, enforcer: enforcer.name, inDoubt: manager.branches().length },
      'database open',
    );
    return { binding, manager, recovery, pollMs, outbox };
  } catch (error) {
    await engine?.close();
    await wal.close().catch(() => undefined);
    throw error;
  }
}
