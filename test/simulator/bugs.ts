/** Bugs to plant, by edits to the simulator's compiled copy of the sources. Each must be caught. */
import type { Settings } from './settings.js';
import type { Rule } from './simulation.js';

export interface Edit {
  readonly file: string;
  /** Stands exactly once in the file. */
  readonly sound: string;
  readonly broken: string;
}

export interface Bug {
  /** At most one in each file. */
  readonly edits: readonly Edit[];
  /** Makes it show within a few seeds. */
  readonly focus: Partial<Settings>;
  /** The rules that it can be seen to break. */
  readonly breaks: readonly Rule[];
}

/** Every database is behind a server, and nothing else goes wrong. */
const calmServers = {
  serverShare: 1,
  blows: 0,
  pointRate: 0,
  dropRate: 0,
  lateRate: 0,
  lossRate: 0,
  outsideRollbackRate: 0,
};

export const bugs: Record<string, Bug> = {
  'vote-before-force': {
    edits: [
      {
        file: 'agent/compensation/daemon.ts',
        sound: 'undoes, keepsMarker });\n    await this.force();',
        broken: 'undoes, keepsMarker });',
      },
    ],
    focus: { workloads: ['interactions'], pointRate: 0.05 },
    breaks: ['ending', 'exactly-once'],
  },
  'commit-before-decision': {
    edits: [
      {
        file: 'coordinator/commit/commit.ts',
        sound: 'await this.#committer.log.record(this.#decision);',
        broken: `if (this.#decision.decider === undefined) await this.deliveringCommit();
      await this.#committer.log.record(this.#decision);`,
      },
    ],
    focus: { workloads: ['bank'], pointRate: 0.05 },
    breaks: ['ending', 'atomicity', 'exactly-once'],
  },
  'no-fencing': {
    edits: [
      {
        file: 'coordinator/state/session.ts',
        sound: 'required: true',
        broken: 'required: false',
      },
    ],
    focus: { isShared: true, coordinators: 2, leaseMs: 400, pointRate: 0.05, storeFaultRate: 0.05 },
    breaks: ['error', 'ending', 'atomicity', 'exactly-once'],
  },
  'no-enforcer': {
    edits: [
      {
        file: 'agent/enforcers/enforcer.ts',
        sound: 'new BranchOrdering(joining, this.#interceptors)',
        broken: 'new BranchOrdering(joining, [])',
      },
    ],
    focus: { workloads: ['lists'], lists: 1, clients: 5, pointRate: 0, blows: 0, dropRate: 0 },
    breaks: ['serializability'],
  },
  'error-taken-for-abort': {
    edits: [
      {
        file: 'coordinator/commit/protocol.ts',
        sound: "failed: 'askingDecider'",
        broken: "failed: 'deliveringAbort'",
      },
    ],
    focus: { dropRate: 0.02, pointRate: 0.05 },
    breaks: ['atomicity', 'exactly-once'],
  },
  'short-fence': {
    edits: [
      { file: 'engines/shared/markers.ts', sound: 'await endSession?.(name);', broken: '' },
      {
        file: 'agent/branches/marker-pruner.ts',
        sound: "else if (outcome === 'committed') return false;",
        broken: 'else if (outcome) return false;',
      },
    ],
    focus: { ...calmServers, workloads: ['interactions'], lateRate: 0.02 },
    breaks: ['fencing', 'atomicity', 'exactly-once'],
  },
  'unknown-taken-for-committed': {
    edits: [
      {
        file: 'agent/branches/manager.ts',
        sound: 'const mustShow = committed && needsProof && !byHand;',
        broken: 'const mustShow = false;',
      },
    ],
    focus: { ...calmServers, workloads: ['bank'], outsideRollbackRate: 0.3 },
    breaks: ['atomicity', 'exactly-once'],
  },
  'session-end-not-awaited': {
    edits: [
      {
        file: 'engines/sql/end-sessions.ts',
        sound: 'await sleep(host.clock, engineLimits.sessionEndPollMs);',
        broken: 'return;',
      },
    ],
    focus: { ...calmServers, lateRate: 0.02 },
    breaks: ['fencing'],
  },
};
