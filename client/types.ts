/** What the client takes and gives. These are also the shapes that `--json` prints. */
import type { StepEffect } from '../values/catalog.js';
import type { RunStatus, resolutions } from '../values/statuses.js';
import type { Json, JsonObject } from '../values/types.js';
import type { RunWait } from '../values/waits.js';

export type { RunStatus, RunWait };

export type CommitProtocol = 'one-phase' | 'two-phase' | 'deciding-branch' | 'local-commit-first';

export interface Run {
  readonly id: string;
  readonly status: RunStatus;
  /** What the interaction returned, in its JSON form. Null unless it committed. */
  readonly result: Json;
  /** Why it was aborted, needs attention, or is held up. */
  readonly reason: string | null;
  /** What it waits for, if that is the reason. Programs read these, since the wording may change. */
  readonly waits?: readonly RunWait[];
}

export interface RunSummary extends Run {
  readonly interaction: string;
  readonly startedAt: string;
  readonly endedAt: string | null;
}

export interface RunDetails extends RunSummary {
  readonly args: JsonObject;
  /** What has happened, oldest first, and then what is under way. */
  readonly history: readonly RunEvent[];
  /** The runs that make its `eventually` calls, once it has committed. */
  readonly deliveries: readonly RunSummary[];
}

export interface RunEvent {
  /** The last three are for what is under way. The others never change once they are there. */
  readonly kind:
    | 'committed'
    | 'failed'
    | 'compensated'
    | 'signalled'
    | 'violated'
    | 'replanned'
    | 'paused'
    | 'resumed'
    | 'attention'
    | 'resolved'
    | 'running'
    | 'compensating'
    | 'waiting';
  /** Null where it concerns no transaction. */
  readonly transaction: string | null;
  readonly at: string;
  readonly attempts: number;
  /** Why it happened, or why its last attempt did not commit. */
  readonly cause: string | null;
  readonly protocol: CommitProtocol | null;
  readonly steps: readonly {
    readonly database: string;
    readonly step: string;
    readonly args: JsonObject;
    readonly result: Json;
  }[];
  /** Of `waiting`: what for. */
  readonly waits?: readonly RunWait[];
  /** Of `running`: this is no transaction, but the read for a watch or a `wait until`. */
  readonly isReading?: true;
}

export interface Diagnostic {
  readonly severity: 'error' | 'warning';
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly message: string;
  readonly suggestion?: string;
  readonly sourceLine: string;
}

export interface CheckedSpec {
  /** False if any diagnostic is an error; there are no interactions then. */
  readonly ok: boolean;
  readonly interactions: readonly CheckedInteraction[];
  readonly diagnostics: readonly Diagnostic[];
}

export interface CheckedInteraction {
  readonly name: string;
  /** Types by name, as TaSL writes them. */
  readonly parameters: Readonly<Record<string, string>>;
  readonly returns: string | null;
  readonly transactions: readonly {
    readonly name: string;
    readonly line: number;
    readonly databases: readonly string[];
    readonly protocol: CommitProtocol;
    /** The database whose commit is the decision. Null under two-phase commit. */
    readonly decider: string | null;
  }[];
}

export interface StepDescription {
  readonly database: string;
  readonly name: string;
  readonly args: Readonly<Record<string, string>>;
  readonly returns: string | null;
  readonly effect: StepEffect;
  readonly retriable: boolean;
}

export type DefinedInteraction = Omit<CheckedInteraction, 'transactions'>;

export interface DatabaseStatus {
  readonly name: string;
  /** Why it does not answer, or why its branches in doubt cannot be resolved. Otherwise null. */
  readonly trouble: string | null;
  /** As last seen, like the branches in doubt. */
  readonly steps: readonly StepDescription[];
  /** The oldest of `inDoubtCount`. */
  readonly inDoubt: readonly BranchInDoubt[];
  readonly inDoubtCount: number;
}

export interface BranchInDoubt {
  readonly branch: string;
  /** When the coordinator first found it waiting for an outcome. */
  readonly since: string;
  /** What the state store says. A `pending` branch commits if its decider did. */
  readonly decision: 'committed' | 'pending' | 'undecided' | 'aborted';
  readonly transaction: string | null;
  readonly decider: string | null;
}

export interface CoordinatorStatus {
  readonly name: string;
  readonly epoch: number;
  readonly isLeader: boolean;
  /** It is the one that answered the call. */
  readonly isAnswering: boolean;
}

export interface ConnectOptions {
  /** One of the coordinator's `tokens` or `readOnlyTokens`. */
  readonly token?: string | undefined;
  /** `true` verifies the coordinator against the authorities that Node.js trusts. */
  readonly tls?: boolean | TlsOptions | undefined;
  /** Lets the token travel in clear to an address that is not loopback. */
  readonly insecure?: boolean | undefined;
}

/** The contents of PEM files. */
export interface TlsOptions {
  /** The authority that signed the coordinator's certificate. */
  readonly ca?: string | Uint8Array | undefined;
  /** With `key`, for a coordinator that asks for a client certificate. */
  readonly cert?: string | Uint8Array | undefined;
  readonly key?: string | Uint8Array | undefined;
}

export interface SpecOptions {
  /** Names the source in diagnostics. */
  readonly file?: string;
}

export interface SubmitOptions {
  /** The idempotency key. One is made up if it is left out. */
  readonly id?: string;
  /** What the run does at a step that another run excludes. The default is to queue. */
  readonly onConflict?: 'queue' | 'refuse';
}

export interface GraphOptions extends SpecOptions {
  /** May be left out if the source holds one interaction. */
  readonly name?: string;
  readonly format?: 'mermaid' | 'dot';
}

/** `done`: what the run is stuck at was done by hand. `committed` and `aborted` end it as it is. */
export type Resolution = (typeof resolutions)[number];

export interface RunOptions extends SubmitOptions {
  /** Called whenever the run has changed. */
  readonly onProgress?: (run: RunDetails) => void;
}

export interface ListOptions {
  readonly status?: RunStatus;
  readonly interaction?: string;
  readonly limit?: number;
  /** For the next page: the id of the last run of this one. */
  readonly before?: string;
}

/** Arguments in their JSON forms. Mongrel's value objects, bigints, Dates and bytes work too. */
export type Args = Readonly<Record<string, unknown>>;

/** Every method rejects with a MongrelError. */
export interface Mongrel {
  /** Checks a spec and stores nothing. Errors in it are diagnostics, not rejections. */
  check(source: string, options?: SpecOptions): Promise<CheckedSpec>;
  /** Stores a spec's interactions under their names. Runs under way keep their old plan. */
  define(source: string, options?: SpecOptions): Promise<CheckedSpec>;
  /** Resolves when the run has committed, has been aborted, or needs attention. */
  run(name: string, args?: Args, options?: RunOptions): Promise<Run>;
  /** Resolves once the run is durable. */
  submit(name: string, args?: Args, options?: SubmitOptions): Promise<Run>;
  status(id: string): Promise<RunDetails>;
  /** Newest first. */
  list(options?: ListOptions): Promise<RunSummary[]>;
  steps(): Promise<StepDescription[]>;
  /** Those that are defined, by name. */
  interactions(): Promise<DefinedInteraction[]>;
  /** Asks each database whether it answers. One that does not is reported, and rejects nothing. */
  databases(): Promise<DatabaseStatus[]>;
  /** Those that hold a lease on the state, oldest first. */
  coordinators(): Promise<CoordinatorStatus[]>;
  /** Undoes a run. Resolves when it has been aborted, or needs attention. */
  abort(id: string): Promise<Run>;
  /**
   * Sets a run that needs attention going again; or undoes a transaction with its dependents, and
   * runs on from it. Resolves when the run has ended, needs attention, or has only waiting left.
   */
  retry(id: string, transaction?: string): Promise<Run>;
  /** Resolves a run that needs attention. The note is kept in its history. Returns as `retry` does. */
  resolve(id: string, action: Resolution, options?: { readonly note?: string }): Promise<Run>;
  /** Resolves once the signal is durable. The run need not be waiting for it yet. */
  signal(id: string, name: string, value?: unknown): Promise<Run>;
  /** No transaction starts until `resume`. One that is committing goes on. */
  pause(id: string): Promise<Run>;
  resume(id: string): Promise<Run>;
  /** Draws an interaction of the source as a flow chart. */
  graph(source: string, options?: GraphOptions): Promise<string>;
  close(): Promise<void>;
}
