/** `mongrel doctor`. It changes nothing. docs/doctor.md lists its checks. */
import { remark } from '../../engines/shared/diagnostics.js';
import { systemHost, type Host } from '../../host/host.js';
import { createLog } from '../../host/log.js';
import { limits } from '../../values/limits.js';
import type { Options } from '../options.js';
import { Config } from '../../runtime/config/config.js';
import type { ExitCode } from '../terminal/exit-codes.js';
import { printResult } from '../terminal/output.js';
import { diagnoseCoordinators } from '../../admin/doctor/coordinator.js';
import { diagnoseDatabase } from '../../admin/doctor/database.js';
import { Findings, exitCodeOf, type Finding } from '../../admin/doctor/findings.js';
import { diagnoseState } from '../../admin/doctor/state.js';

/** A running coordinator has swept twice by then. */
const defaultPatienceMs = 2 * limits.sweepIntervalMs;

export async function doctor(options: Options): Promise<ExitCode> {
  const findings = await diagnose(options.config, systemHost(createLog('silent')));
  const ok = findings.every(({ level }) => level !== 'error');
  printResult({ ok, findings }, linesOf(findings));
  return exitCodeOf(findings);
}

/** A prepared transaction is reported if it is still there after `patienceMs`. */
export async function diagnose(
  configFile: string | undefined,
  host: Host,
  patienceMs = defaultPatienceMs,
): Promise<Finding[]> {
  const ofFile = new Findings('configuration');
  const config = await ofFile.attempt(
    'configuration',
    'correct the file',
    () => new Config(configFile),
  );
  if (config === undefined) return ofFile.all;
  const names = config.databaseNames;
  ofFile.add('configuration', remark('ok', `it names ${names.join(', ')}`));

  const [ofState, ofCoordinator] = [new Findings('state'), new Findings('coordinator')];
  const hasSettings = await ofFile.attempt('configuration', 'correct it', () =>
    config.coordinator(),
  );
  const state = hasSettings && (await diagnoseState(ofState, config, host));
  try {
    const isOnRoll = ofState.passed('roll');
    const isRunning = await diagnoseCoordinators(ofCoordinator, config, isOnRoll);
    const project = { config, host, state, isRunning, patienceMs };
    const ofDatabases = await Promise.all(names.map((name) => diagnoseDatabase(project, name)));
    return [ofFile, ofState, ofCoordinator, ...ofDatabases].flatMap(({ all }) => all);
  } finally {
    await state?.close();
  }
}

function linesOf(findings: readonly Finding[]): string[] {
  const lines = findings.flatMap(({ subject, level, message, mend }, index) => [
    ...(subject === findings[index - 1]?.subject ? [] : [subject]),
    `  ${level.padEnd(7)}  ${message}`,
    ...mend.map((line) => `${' '.repeat(13)}${line}`),
  ]);
  const count = (wanted: Finding['level']): string => {
    const { length } = findings.filter(({ level }) => level === wanted);
    return `${length} ${wanted}${length === 1 ? '' : 's'}`;
  };
  return [...lines, '', `${count('error')}, ${count('warning')}`];
}
