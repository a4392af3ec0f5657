/** What every engine's `mongrel_` tables have in common. */
import { MongrelError, invariant } from '../../values/errors.js';
import { engineLimits } from '../../values/limits.js';
import type { BranchName, Engine, KeepsMarker, Outcome } from '../engine.js';

/** The version of the tables' layout. Each row of `mongrel_owners` carries it. */
export const tableFormat = 1;

export interface Marker {
  readonly id: string;
  readonly outcome: Outcome;
}

/** An engine's part: single statements on those tables. */
export interface Housekeeping extends Pick<Engine, 'readOwner' | 'listOwners' | 'claimOwner'> {
  /** Inserts the marker as aborted unless there is one, durably, and gives what it then says. */
  insertFence(name: BranchName): Promise<Outcome>;
  /** The first `pruneBatch` of the range, in order. */
  listMarkers(owner: string, belowId: string, fromId: string): Promise<Marker[]>;
  /** At most `pruneBatch`, and at least one. It waits for no marker but those. */
  deleteMarkers(owner: string, ids: readonly string[]): Promise<void>;
  deleteOwner(installation: string, database: string, owner: string): Promise<void>;
}

/** The part of an engine that lives in those tables. */
type TableCalls = Pick<
  Engine,
  | 'fence'
  | 'pruneMarkers'
  | 'deleteMarkers'
  | 'readOwner'
  | 'listOwners'
  | 'claimOwner'
  | 'releaseOwner'
>;

/** Sorts after every branch id, and is one itself, as the native engine requires of a bound. */
export const afterAllIds = 'z'.repeat(32);

/** Ends the branch's session at the server, and resolves once that session is gone. */
export type EndSession = (name: BranchName) => Promise<void>;

/**
 * To be spread into an Engine. `endSession` is needed wherever a server could go on with a branch
 * that its agent has given up.
 */
export function housekeepingOf(tables: Housekeeping, endSession?: EndSession): TableCalls {
  return {
    async fence(name) {
      await endSession?.(name);
      return tables.insertFence(name);
    },
    pruneMarkers: (...range) => pruneMarkers(tables, ...range),
    async deleteMarkers(owner, ids) {
      for (let from = 0; from < ids.length; from += engineLimits.pruneBatch) {
        await tables.deleteMarkers(owner, ids.slice(from, from + engineLimits.pruneBatch));
      }
    },
    readOwner: tables.readOwner.bind(tables),
    listOwners: tables.listOwners.bind(tables),
    claimOwner: tables.claimOwner.bind(tables),
    async releaseOwner(installation, database, owner) {
      await pruneMarkers(tables, owner, afterAllIds);
      await tables.deleteOwner(installation, database, owner);
    },
  };
}

async function pruneMarkers(
  tables: Housekeeping,
  owner: string,
  belowId: string,
  fromId = '',
  keeps: KeepsMarker = () => false,
): Promise<void> {
  let after: string | undefined;
  do {
    const markers = await tables.listMarkers(owner, belowId, after ?? fromId);
    const unwanted = markers.filter(({ id, outcome }) => id !== after && !keeps(id, outcome));
    const ids = unwanted.map(({ id }) => id);
    if (ids.length > 0) await tables.deleteMarkers(owner, ids);
    after = markers[engineLimits.pruneBatch - 1]?.id;
  } while (after !== undefined);
}

export function markersIn(rows: readonly Record<string, unknown>[]): Marker[] {
  return rows.map((row) => ({ id: String(row['id']), outcome: outcomeIn([row]) }));
}

const namePattern = /^[0-9a-z.-]{0,32}$/;

/** An owner or an id, fit to stand inside a string in Mongrel's own SQL. */
export function checkedName(part: string): string {
  invariant(namePattern.test(part), 'owners and branch ids are short and made of [0-9a-z.-]');
  return part;
}

/** The marker's key, as two SQL strings. */
export function markerKey({ owner, id }: BranchName): string {
  return `'${checkedName(owner)}', '${checkedName(id)}'`;
}

/** Takes whole rows of `mongrel_owners`, since another format may have other columns. */
export function checkFormat(rows: readonly Record<string, unknown>[]): void {
  const unknown = rows.find((row) => Number(row['format']) !== tableFormat);
  if (unknown === undefined) return;
  const found = `the mongrel_ tables have format ${String(unknown['format'])}`;
  throw new MongrelError('mismatch', `${found}, and this Mongrel knows only ${tableFormat}`, {
    hint: 'run the version of Mongrel that wrote them',
  });
}

export function ownersIn(rows: readonly Record<string, unknown>[]): string[] {
  checkFormat(rows);
  return rows.map((row) => row['owner'] as string);
}

export function ownerIn(rows: readonly Record<string, unknown>[]): string | undefined {
  return ownersIn(rows)[0];
}

/** The owner that a claim has just made sure of. */
export function claimedOwner(owner: string | undefined): string {
  if (owner !== undefined) return owner;
  throw new MongrelError('conflict', 'a row of mongrel_owners was deleted as it was claimed');
}

/** The outcome in the marker that a fence has just made sure of. */
export function outcomeIn(rows: readonly Record<string, unknown>[]): Outcome {
  const outcome = rows[0]?.['outcome'];
  if (outcome === 'committed' || outcome === 'aborted') return outcome;
  throw new MongrelError('conflict', 'the marker was pruned as it was read');
}

export function fencedOut(): MongrelError {
  return new MongrelError('conflict', 'the branch came too late: its outcome is already recorded');
}

/**
 * A branch that is not listed as prepared may have ended either way, or its prepare may still be
 * on its way. The fence tells which, and shuts a late prepare out. Only the other
 * outcome gives `mismatch`.
 */
export async function confirmOutcome(
  engine: Pick<Engine, 'fence'>,
  name: BranchName,
  wanted: Outcome,
): Promise<void> {
  const found = await engine.fence(name);
  if (found === wanted) return;
  throw new MongrelError('mismatch', `branch ${name.id} was to be ${wanted}, but is ${found}`, {
    hint: 'something other than Mongrel ended its prepared transaction; check its data by hand',
  });
}
