/**
 * Moves a coordinator's state from SQLite to PostgreSQL.
 *
 * Two usable copies of one state could decide the same transaction differently. So the steps come in
 * this order, and the command may be interrupted and repeated at any point:
 *
 *     1. copy every row, in one transaction    the file is still the state, and the target is empty
 *     2. mark the file as being moved there    neither can be used
 *     3. commit                                the target is the state
 *     4. mark the file as moved                its rows are stale, and are never copied again
 */
import { movedError } from '../../coordinator/state/moved-file.js';
import { beginCreation, requireUnicode } from '../../coordinator/state/postgres-schema.js';
import { PostgresSession, explainFailure } from '../../coordinator/state/postgres-session.js';
import { readStateUrl, type StateLocation } from '../../coordinator/state/postgres-session.js';
import { opening } from '../../host/cleanup.js';
import type { Host } from '../../host/host.js';
import type { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { isStateOnServer, resolveStateUrl, shownStateUrl } from '../../runtime/config/state-url.js';
import { MongrelError } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import { copyRows } from './copy.js';
import { markSource, openSource, type Source } from './source.js';

export interface StateMove {
  readonly from: string;
  /** The URL, without its password and options. */
  readonly to: string;
  readonly installation: string;
  /** As they stood in the file. */
  readonly runs: number;
  readonly unfinishedRuns: number;
  /** False if an earlier try had done that. */
  readonly copied: boolean;
}

interface Target {
  readonly location: StateLocation;
  readonly shown: string;
  readonly session: PostgresSession;
}

/** `url` is written as it will be in the configuration. */
export async function moveState(config: Config, host: Host, url: string): Promise<StateMove> {
  if (!isStateOnServer(url)) {
    throw new MongrelError('bad-input', 'a state can be moved only to PostgreSQL', {
      hint: 'give a URL such as postgres://user@host/database',
    });
  }
  const resolved = resolveStateUrl(url, config.directory);
  const [location, to] = [readStateUrl(resolved), shownStateUrl(resolved)];
  return opening(async (cleanup) => {
    const source = await openSource(config, host, cleanup);
    const session = new PostgresSession(location, host.clock, 'writer');
    cleanup.add(() => session.destroy());
    const copied = await copyOnce(source, { location, shown: to, session }).catch(
      (error: unknown) => {
        throw explainFailure(location, error, 'unreachable');
      },
    );
    if (source.move?.isComplete !== true) markSource(source, { target: to, isComplete: true });
    await cleanup.run();
    const { file: from, installation, runs, unfinishedRuns } = source;
    return { from, to, installation, runs, unfinishedRuns, copied };
  });
}

/** False if the target has the state from an earlier try. */
async function copyOnce(source: Source, target: Target): Promise<boolean> {
  const { session, location, shown } = target;
  const { file, move } = source;
  // The other target may have committed, and only it can tell.
  if (move?.isComplete === false && move.target !== shown) throw movedError(shownPath(file), move);
  await session.open('mongrel move-state');
  await requireUnicode(session, location);
  await session.script(`SET idle_in_transaction_session_timeout = ${limits.moveIdleMs}`);
  const held = await beginCreation(session, location);
  if (held === source.installation && move !== undefined) return false;
  if (move?.isComplete === true) throw alreadyMoved(source, move.target);
  if (held !== undefined) throw occupied(source, target, held);
  await copyRows(source.database, session);
  markSource(source, { target: shown, isComplete: false });
  await session.script('COMMIT').catch((error: unknown) => {
    const { code, message } = explainFailure(location, error, 'outcome-unknown');
    throw new MongrelError(code, message, { hint: 'run this again, with the same URL' });
  });
  return true;
}

function alreadyMoved({ file }: Source, target: string): MongrelError {
  const cause = `the state in ${shownPath(file)} has been moved to ${target}, so the file is out of date`;
  return new MongrelError('mismatch', cause, {
    hint: 'to move the state again, back it up from there, and restore it in the new place',
  });
}

function occupied({ installation }: Source, { shown }: Target, held: string): MongrelError {
  const what = held === installation ? 'another copy of this state' : 'another installation';
  return new MongrelError('mismatch', `${shown} holds ${what}`, {
    hint: 'give this state a schema of its own, with ?schema=NAME',
  });
}
