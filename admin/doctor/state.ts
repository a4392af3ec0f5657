import { dirname } from 'node:path';
import { orElseWell, remark, type Remark } from '../../engines/shared/diagnostics.js';
import { checkWritable } from '../../engines/shared/diagnose-files.js';
import type { StateStore } from '../../coordinator/state/store.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import { checkStateCopy } from '../backup/state.js';
import type { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { commandLine } from '../../values/shell.js';
import type { Findings } from './findings.js';
import { callRoll, placeOfState, readState } from '../inspect/stored-state.js';

/** Gives the store, for the caller to close, if it can be read. */
export async function diagnoseState(
  findings: Findings,
  config: Config,
  host: Host,
): Promise<StateStore | undefined> {
  const file = config.stateFile();
  const place = file === undefined ? placeOfState(config) : shownPath(file);
  const advice = 'start its server, correct coordinator.state, or restore it from a backup';
  const state = await findings.attempt('reachable', advice, async () => {
    const found = await readState(config, host);
    const elsewhere = file === undefined ? '' : ', or is on another machine';
    const absent = remark('note', `${place} has not been created yet${elsewhere}`);
    findings.add('reachable', found ? remark('ok', `it is in ${place}`) : absent);
    return found;
  });
  if (file === undefined) {
    const { diagnosePostgresState } = await import('../../engines/postgres/diagnose-schema.js');
    await findings.attempt('reachable', advice, () =>
      diagnosePostgresState(findings, config.coordinator().state, host),
    );
  } else if (state !== undefined) {
    await findings.attempt('reachable', advice, () => checkStateCopy(file, place));
    findings.add('privileges', ...checkWritable(file, dirname(file)));
  }
  if (state?.isShared === true) await findings.run('roll', () => checkRoll(state, config, host));
  if (state !== undefined) await findings.run('attention', () => checkAttention(state));
  return state;
}

async function checkRoll(state: StateStore, config: Config, host: Host): Promise<Remark[]> {
  const { living, silent } = await callRoll(state, config, host);
  const remarks = [
    ...living.map(({ name, epoch }) =>
      remark('ok', `the coordinator ${name} lives, in epoch ${epoch}`),
    ),
    ...silent.map(({ name, epoch }) => {
      const message = `the coordinator ${name}, of epoch ${epoch}, has let its lease run out`;
      const mend = ['-- its runs wait until another takes them over', commandLine('coordinator')];
      return remark('warning', message, ...mend);
    }),
  ];
  return remarks.length > 0 ? remarks : [remark('note', 'no coordinator is on its roll')];
}

async function checkAttention(state: StateStore): Promise<Remark[]> {
  const limit = limits.listPage.usual;
  const filter = { statuses: ['attention'] as const, interaction: undefined, before: undefined };
  const runs = await state.runs({ ...filter, limit: limit + 1 });
  const remarks = runs
    .slice(0, limit)
    .map(({ id, reason }) =>
      remark(
        'error',
        `run ${quoted(id)} needs attention: ${reason}`,
        commandLine('status', id),
        '-- mend the cause, and then',
        commandLine('retry', id),
      ),
    );
  if (runs.length > limit) {
    const list = commandLine('list', '--status', 'attention');
    remarks.push(remark('error', 'more runs need attention', list));
  }
  return orElseWell(remarks, 'no run needs attention');
}
