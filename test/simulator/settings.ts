/** What a seed decides before it starts. Most leave some faults out, so that the rest reach further. */
import type { OrderSettings } from '../../agent/enforcers/choose.js';
import { deadlockPolicies, schedulerNames, type SchedulerName } from '../../engines/native/url.js';
import { orderModes, waitPolicies, type OrderMode, type WaitPolicy } from '../../values/modes.js';
import type { Simulation } from './simulation.js';

export interface DatabaseSettings extends Pick<OrderSettings, 'ticket' | 'start'> {
  readonly name: string;
  readonly scheduler: SchedulerName;
  readonly deadlocks: string | undefined;
  readonly canPrepare: boolean;
  readonly poolSize: number;
  readonly lockTimeoutMs: number;
  /** Whether it is behind the model of a server. If not, it lives and dies with its agent. */
  readonly isServer: boolean;
  /** Of a server: whether its agent orders branches by snapshot and sentinel. */
  readonly hasSentinels: boolean;
  /** Of one that is no server. */
  readonly lostReplyRate: number;
}

const workloadNames = ['bank', 'lists', 'interactions'] as const;

export interface Settings {
  readonly mode: OrderMode;
  readonly waitPolicy: WaitPolicy;
  readonly databases: readonly DatabaseSettings[];
  /** The chance that a database is behind a server. */
  readonly serverShare: number;
  readonly isShared: boolean;
  readonly coordinators: number;
  readonly leaseMs: number;
  /** Of finished runs. */
  readonly retentionMs: number | undefined;
  /** An id that is sent again after its retention starts a new run, as documented. */
  readonly resendsRequests: boolean;

  readonly workloads: readonly (typeof workloadNames)[number][];
  readonly clients: number;
  readonly jobsPerClient: number;
  readonly lists: number;

  readonly latencyMs: number;
  readonly diskMs: number;
  /** Small enough for one seed to meet checkpoints, new segments and evictions. */
  readonly checkpointBytes: number;
  readonly poolPages: number;

  /** Faults that strike a process or a link, and the longest time from one to the next. */
  readonly blows: number;
  readonly blowGapMs: number;
  readonly longestOutageMs: number;
  /** Of a crash or a pause at each named point. */
  readonly pointRate: number;
  readonly dropRate: number;
  readonly doubleRate: number;
  readonly delayRate: number;
  readonly storeFaultRate: number;

  /** Of a request to a server: that it is late, and that it or its reply is lost. */
  readonly lateRate: number;
  readonly lossRate: number;
  /** Of each branch that is prepared at a server. */
  readonly outsideRollbackRate: number;
}

export function drawSettings(simulation: Simulation, focus: Partial<Settings>): Settings {
  const { pick, below } = simulation.random;
  const rate = (highest: number) =>
    simulation.chance(0.5) ? 0 : simulation.between(highest / 10, highest);
  const mode = focus.mode ?? pick(orderModes);
  const isShared = focus.isShared ?? simulation.chance(0.7);
  const retentionMs =
    focus.retentionMs ?? (simulation.chance(0.25) ? pick([1, 200, 2000]) : undefined);
  const preparing = pick([1, 1, 0.6, 0.3]);
  const serverShare = focus.serverShare ?? pick([0, 0, 0.5, 1]);
  const drawDatabase = (name: string): DatabaseSettings => {
    const isServer = simulation.chance(serverShare);
    // A timestamp is due as soon as a branch begins, which no server can do.
    const scheduler = pick<SchedulerName>(isServer ? ['2pl', '2pl', 'sgt'] : [...schedulerNames]);
    return {
      name,
      scheduler,
      deadlocks: scheduler === '2pl' ? pick(['detect', ...deadlockPolicies]) : undefined,
      ticket: scheduler !== 'to' && simulation.chance(0.15),
      start:
        scheduler === 'to' && mode === 'normal-begin'
          ? pick(['late', 'at-once'] as const)
          : undefined,
      canPrepare: simulation.chance(preparing),
      poolSize: pick([1, 2, 4, 16, 16]),
      lockTimeoutMs: pick([100, 2000]),
      isServer,
      hasSentinels: isServer && scheduler === '2pl' && simulation.chance(0.5),
      lostReplyRate: isServer ? 0 : rate(0.05),
    };
  };
  const drawn: Settings = {
    mode,
    waitPolicy: pick(waitPolicies),
    databases: ['east', 'west', 'north'].slice(0, 2 + below(2)).map(drawDatabase),
    serverShare,
    isShared,
    coordinators: isShared ? pick([1, 2, 2, 3]) : 1,
    leaseMs: pick([400, 1000, 3000]),
    retentionMs,
    resendsRequests: retentionMs === undefined,
    workloads: pick([...workloadNames.map((name) => [name]), ['interactions'], workloadNames]),
    clients: 2 + below(4),
    jobsPerClient: 2 + below(4),
    lists: pick([1, 1, 2]),
    latencyMs: pick([0.2, 2, 10]),
    diskMs: pick([0.2, 2, 10]),
    checkpointBytes: pick([16, 64, 256]) * 1024,
    poolPages: pick([2, 64]),
    blows: below(9),
    blowGapMs: pick([30, 150, 800]),
    longestOutageMs: pick([50, 200, 200, 1000, 1000, 8000, 8000, 25_000]),
    pointRate: pick([0, 0.005, 0.02, 0.05]),
    dropRate: rate(0.02),
    doubleRate: rate(0.1),
    delayRate: rate(0.03),
    storeFaultRate: rate(0.05),
    lateRate: rate(0.02),
    lossRate: rate(0.01),
    outsideRollbackRate: pick([0, 0, 0.1]),
  };
  const unknown = Object.keys(focus).find((name) => !(name in drawn));
  if (unknown !== undefined) throw new Error(`there is no setting ${unknown}`);
  return { ...drawn, ...focus };
}
