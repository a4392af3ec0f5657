/** Checks a whole project, and changes nothing. docs/doctor.md lists the checks. */
import { finding } from '../../engines/shared/diagnostics.js';
import type { Host } from '../../host/host.js';
import { Config } from '../../runtime/config/config.js';
import { limits } from '../../values/limits.js';
import { diagnoseCoordinators } from './coordinator.js';
import { diagnoseDatabase } from './database.js';
import { Findings, type ReportedFinding } from './findings.js';
import { diagnoseState } from './state.js';

/** A running coordinator has swept twice by then. */
const defaultPatienceMs = 2 * limits.sweepIntervalMs;

/** A prepared transaction is reported if it is still there after `patienceMs`. */
export async function diagnoseProject(
  configFile: string | undefined,
  host: Host,
  patienceMs = defaultPatienceMs,
): Promise<ReportedFinding[]> {
  const ofFile = new Findings('configuration');
  const config = await ofFile.attempt(
    'configuration',
    'correct the file',
    () => new Config(configFile),
  );
  if (config === undefined) return ofFile.all;
  const names = config.databaseNames;
  ofFile.add('configuration', finding('ok', `it names ${names.join(', ')}`));

  const [ofState, ofCoordinator] = [new Findings('state'), new Findings('coordinator')];
  const hasSettings = await ofFile.attempt('configuration', 'correct it', () =>
    config.coordinator(),
  );
  const state = hasSettings && (await diagnoseState(ofState, config, host));
  try {
    const hasLivingMember = ofState.passed('roll');
    const running = await diagnoseCoordinators(ofCoordinator, config, hasLivingMember);
    const project = { config, host, state, ...running, patienceMs };
    const ofDatabases = await Promise.all(names.map((name) => diagnoseDatabase(project, name)));
    return [ofFile, ofState, ofCoordinator, ...ofDatabases].flatMap(({ all }) => all);
  } finally {
    await state?.close();
  }
}
