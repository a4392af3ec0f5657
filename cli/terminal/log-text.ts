/** An agent's log, in words. Columns have fixed widths, since lines are printed as they are read. */
import type { AgentLogView, LiveBranch } from '../../agent/compensation/log-view.js';
import type { AgentRecord, CarriedRecord, VoteRecord } from '../../agent/compensation/records.js';
import { noLsn, type Lsn } from '../../logger/wal.js';
import type { StepCall } from '../../step-libraries/invoke.js';
import type { JsonObject } from '../../values/types.js';
import { describeCall } from './runs.js';

const typeWidth = 'checkpoint'.length;
/** Of an attempt's id. That of a local compensation is longer, and pushes its line along. */
const branchWidth = 17;

export function* logAsText(database: string, view: AgentLogView, run?: string): Generator<string> {
  const { id, firstLsn, nextLsn, durableLsn } = view.extent;
  const durable = durableLsn < nextLsn ? `, durable below ${durableLsn}` : '';
  yield `log ${id} of ${database}: LSNs ${firstLsn} to ${nextLsn}${durable}`;
  const ofRun = run === undefined ? '' : ` of ${describeRun(run)}`;
  const lsnWidth = Math.max(String(nextLsn).length, 'PREVIOUS'.length);
  yield '';
  yield* orElse(recordLines(view, run, lsnWidth), `no records${ofRun}`);
  yield '';
  yield `A restart reads from LSN ${view.analysisLsn()}. Live${ofRun}:`;
  yield* orElse(liveLines(view, run, lsnWidth), '  nothing');
}

function* orElse(lines: Iterable<string>, fallback: string): Generator<string> {
  let isEmpty = true;
  for (const line of lines) {
    isEmpty = false;
    yield line;
  }
  if (isEmpty) yield fallback;
}

function* recordLines(
  view: AgentLogView,
  run: string | undefined,
  lsnWidth: number,
): Generator<string> {
  const row = (lsn: string, type: string, branch: string, previous: string, rest: string): string =>
    [
      lsn.padStart(lsnWidth),
      type.padEnd(typeWidth),
      branch.padEnd(branchWidth),
      previous.padStart(lsnWidth),
      rest,
    ]
      .join('  ')
      .trimEnd();
  let isFirst = true;
  for (const record of view.records(run)) {
    if (isFirst) yield row('LSN', 'RECORD', 'BRANCH', 'PREVIOUS', '');
    isFirst = false;
    const type = record.type === 'compensation' ? 'CLR' : record.type;
    const branch = 'branch' in record ? record.branch : '';
    const previous = 'previous' in record ? describeLsn(record.previous) : '';
    yield row(String(record.lsn), type, branch, previous, describeRecord(record));
  }
}

function describeRecord(record: AgentRecord): string {
  switch (record.type) {
    case 'identity':
      return `database ${record.database}, installation ${record.installation}`;
    case 'undo':
      return describeUndo(record);
    case 'compensation':
      return `undo-next ${describeLsn(record.undoNext)}`;
    case 'vote':
      return describeBranch(record);
    case 'carried':
      return `${describeBranch(record)}, ${record.outcome ?? 'no outcome yet'}`;
    case 'outcome':
      return record.outcome;
    case 'settled':
      return 'no longer interim';
    case 'ceiling':
      return `stamps up to ${record.stamp}`;
    case 'end':
      return describeRun(record.run);
    case 'checkpoint':
      return `live branches: ${record.branches}`;
  }
}

function* liveLines(
  view: AgentLogView,
  run: string | undefined,
  lsnWidth: number,
): Generator<string> {
  for (const live of view.live(run)) {
    yield `  ${live.branch}  ${describeBranch(live)}, ${describeState(live)}`;
    for (const undo of live.undo) {
      yield `    ${String(undo.lsn).padStart(lsnWidth)}  ${describeUndo(undo)}`;
    }
  }
}

function describeState({ outcome, undo, undoes }: LiveBranch): string {
  if (outcome === null) return 'no outcome yet';
  if (outcome === 'aborted' || undoes !== null) return outcome;
  return undo.length === 0 ? 'committed, nothing left to undo' : 'committed; to undo it:';
}

function describeBranch({ run, interim, undoes }: VoteRecord | CarriedRecord | LiveBranch): string {
  const facts = [describeRun(run)];
  if (typeof undoes === 'string') facts.push(`undoes ${undoes}`);
  if (interim) facts.push('interim');
  return facts.join(', ');
}

/** In quotes, so that no id can pass for more of the line. */
function describeRun(run: string): string {
  return `run ${JSON.stringify(run)}`;
}

function describeUndo({ step, args }: StepCall): string {
  return describeCall(step, args as JsonObject);
}

function describeLsn(lsn: Lsn): string {
  return lsn === noLsn ? '-' : String(lsn);
}
