/** What `mongrel doctor` asks of a database. Unlike an Engine, an examiner changes nothing. */
import type { Row } from '../../values/step-database.js';
import { MongrelError } from '../../values/errors.js';
import type { EngineOptions, Outcome } from '../engine.js';
import { checkFormat } from './markers.js';

export interface Finding {
  /** A warning costs speed, or puts only some uses at risk. An error puts a guarantee at risk. */
  readonly level: 'ok' | 'note' | 'warning' | 'error';
  readonly message: string;
  /** Statements and commands, in order. Advice among them is written as a comment. */
  readonly fix: readonly string[];
}

export function finding(level: Finding['level'], message: string, ...fix: string[]): Finding {
  return { level, message, fix };
}

export interface DiagnoseOptions extends EngineOptions {
  readonly outbox?: boolean | undefined;
  readonly ticket?: boolean | undefined;
  /** The pool of each of the project's databases on this server, this one's included. */
  readonly poolsOnServer: readonly number[];
}

export interface OwnerRow {
  readonly installation: string;
  readonly database: string;
  readonly owner: string;
}

export interface FoundPrepared {
  /** As the database lists it. */
  readonly name: string;
  /** Absent if it is not Mongrel's. */
  readonly owner?: string | undefined;
  /** Absent for a sentinel. */
  readonly branch?: string | undefined;
  readonly ageSeconds?: number | undefined;
  readonly statements: Readonly<Record<Outcome, string>>;
}

export interface Diagnostics {
  /** Says what answered, and where. Holds no password. */
  readonly description: string;
  /** By name. Each gives what is amiss, or else one finding that all is well. */
  readonly checks: Readonly<Record<string, () => Promise<Finding[]>>>;
  /** Absent if only the database's agent can read it. */
  readonly contents?: Contents;
  close(): void;
}

/** Where Mongrel's tables are not there yet, they read as empty. */
export interface Contents {
  owners(): Promise<OwnerRow[]>;
  /** Anybody's, in this database. */
  prepared(): Promise<FoundPrepared[]>;
  /** The ids of the owner's committed markers, for that branch and for its local compensations. */
  committedMarkers(owner: string, branch: string): Promise<string[]>;
}

/** Rejects with `not-found` if the database is a file or a folder that does not exist yet. */
export type Diagnose = (options: DiagnoseOptions) => Promise<Diagnostics>;

export function orElseOk(findings: Finding[], message: string): Finding[] {
  return findings.length > 0 ? findings : [finding('ok', message)];
}

export function ownerRowsOf(rows: readonly Row[]): OwnerRow[] {
  checkFormat(rows);
  const text = (value: unknown): string => Buffer.from(value as string | Uint8Array).toString();
  return rows.map((row) => ({
    installation: text(row['installation']),
    database: text(row['database_name']),
    owner: text(row['owner']),
  }));
}

export function notCreatedYet(path: string): MongrelError {
  return new MongrelError('not-found', `${path} does not exist`);
}

/** What the agents of all the pools on a server can ask for at once. */
export function demandOf({ poolsOnServer }: DiagnoseOptions, extraEach: number): number {
  return poolsOnServer.reduce((sum, pool) => sum + pool + extraEach, 0);
}
