import { dirname } from 'node:path';
import { moduleOf } from '../../engines/registry.js';
import { orElseOk, finding, type Finding } from '../../engines/shared/diagnostics.js';
import { checkWritable } from '../../engines/shared/diagnose-files.js';
import type { StateStore } from '../../coordinator/state/store.js';
import type { Host } from '../../host/host.js';
import { limits } from '../../values/limits.js';
import { quoted } from '../../values/text.js';
import type { Config } from '../../runtime/config/config.js';
import { shownPath } from '../../runtime/config/paths.js';
import { commandLine } from '../../values/shell.js';
import { checkStateFile } from '../inspect/state-file.js';
import type { Findings } from './findings.js';
import { probeMembers, locationOfState, readState } from '../inspect/stored-state.js';

/** Gives the store, for the caller to close, if it can be read. */
export async function diagnoseState(
  findings: Findings,
  config: Config,
  host: Host,
): Promise<StateStore | undefined> {
  const file = config.stateFile();
  const place = file === undefined ? locationOfState(config) : shownPath(file);
  const advice = 'start its server, correct coordinator.state, or restore it from a backup';
  const state = await findings.attempt('reachable', advice, async () => {
    const found = await readState(config, host);
    const elsewhere = file === undefined ? '' : ', or is on another machine';
    const absent = finding('note', `${place} has not been created yet${elsewhere}`);
    findings.add('reachable', found ? finding('ok', `it is in ${place}`) : absent);
    return found;
  });
  if (file === undefined) {
    await findings.attempt('reachable', advice, () => diagnoseSchema(findings, config, host));
  } else if (state !== undefined) {
    await findings.attempt('reachable', advice, () => checkStateFile(file, place));
    findings.add('privileges', ...checkWritable(file, dirname(file)));
  }
  if (state?.isShared === true) await findings.run('roll', () => checkMembers(state, config, host));
  if (state !== undefined) await findings.run('attention', () => checkAttention(state));
  return state;
}

/** For a state on a server, whose engine knows what to ask of it. */
async function diagnoseSchema(findings: Findings, config: Config, host: Host): Promise<void> {
  const { readStateUrl } = await import('../../coordinator/state/postgres-session.js');
  const { url, schema } = readStateUrl(config.coordinator().state);
  const options = { url, host, poolSize: 1, lockTimeoutMs: limits.defaultLockTimeoutMs };
  const connecting = moduleOf(url).diagnoseStateSchema?.(options, schema);
  // If the server cannot be reached, reading the state has reported that already.
  const diagnostics = await connecting?.catch(() => undefined);
  if (diagnostics === undefined) return;
  try {
    await findings.runAll(diagnostics.checks);
  } finally {
    diagnostics.close();
  }
  const { checkStateDatabase } = await import('../../coordinator/state/postgres-driver.js');
  await checkStateDatabase(config.coordinator().state, host);
}

async function checkMembers(state: StateStore, config: Config, host: Host): Promise<Finding[]> {
  const { living, silent } = await probeMembers(state, config, host);
  const findings = [
    ...living.map(({ name, epoch }) =>
      finding('ok', `the coordinator ${name} lives, in epoch ${epoch}`),
    ),
    ...silent.map(({ name, epoch }) => {
      const message = `the coordinator ${name}, of epoch ${epoch}, has let its lease run out`;
      const fix = ['-- its runs wait until another takes them over', commandLine('coordinator')];
      return finding('warning', message, ...fix);
    }),
  ];
  return findings.length > 0
    ? findings
    : [finding('note', 'no coordinator is in its membership table')];
}

async function checkAttention(state: StateStore): Promise<Finding[]> {
  const limit = limits.listPage.usual;
  const filter = { statuses: ['attention'] as const, interaction: undefined, before: undefined };
  const runs = await state.runs({ ...filter, limit: limit + 1 });
  const findings = runs
    .slice(0, limit)
    .map(({ id, reason }) =>
      finding(
        'error',
        `run ${quoted(id)} needs attention: ${reason}`,
        commandLine('status', id),
        '-- fix the cause, and then',
        commandLine('retry', id),
      ),
    );
  if (runs.length > limit) {
    const list = commandLine('list', '--status', 'attention');
    findings.push(finding('error', 'more runs need attention', list));
  }
  return orElseOk(findings, 'no run needs attention');
}
