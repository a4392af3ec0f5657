/** All the checks of one database, its step library, its agent and its log. */
import { finding, type Diagnostics, type Finding } from '../../engines/shared/diagnostics.js';
import { diagnose } from '../../engines/registry.js';
import { catalogOf, type Library } from '../../step-libraries/library.js';
import { hasCode } from '../../values/errors.js';
import type { DatabaseSettings } from '../../runtime/config/config.js';
import { loadSteps } from '../../runtime/config/steps-source.js';
import { askAgentTrouble } from '../../runtime/project/agent-trouble.js';
import { isListening } from '../../runtime/project/probe.js';
import { commandLine } from '../../values/shell.js';
import { readLog } from '../inspect/agent-log.js';
import { answerOf } from './coordinator.js';
import { Findings } from './findings.js';
import { checkInDoubt } from './in-doubt.js';
import { checkLogBinding } from './log-binding.js';
import { engineOptionsOf, type Project } from '../inspect/project.js';

export async function diagnoseDatabase(project: Project, name: string): Promise<Findings> {
  const findings = new Findings(`database ${name}`);
  const settings = await findings.attempt('configuration', 'correct it', () =>
    project.config.database(name),
  );
  const library = await findings.attempt('steps', 'correct the step library', () =>
    settings === undefined ? undefined : loadSteps(settings.steps),
  );
  if (library !== undefined) findings.add('steps', finding('ok', `${library.size} steps load`));
  await findings.run('agent', () => checkAgent(project, name, library));
  if (settings === undefined) return findings;

  const advice = 'start the server, or correct url';
  const diagnostics = await findings.attempt('reachable', advice, () => reach(project, settings));
  try {
    await diagnoseData(findings, project, settings, diagnostics);
  } finally {
    if (diagnostics !== 'absent') diagnostics?.close();
  }
  return findings;
}

function reach(project: Project, settings: DatabaseSettings): Promise<Diagnostics | 'absent'> {
  return diagnose(engineOptionsOf(project, settings)).catch((error: unknown) => {
    if (hasCode(error, 'not-found')) return 'absent';
    throw error;
  });
}

async function diagnoseData(
  findings: Findings,
  project: Project,
  settings: DatabaseSettings,
  found: Diagnostics | 'absent' | undefined,
): Promise<void> {
  const isAgentUp = findings.passed('agent');
  const diagnostics = found === 'absent' ? undefined : found;
  if (found === 'absent') {
    findings.add('reachable', finding('note', 'it does not exist here; first use creates it'));
  }
  if (diagnostics !== undefined) findings.add('reachable', finding('ok', diagnostics.description));
  await findings.runAll(diagnostics?.checks ?? {});

  const contents = diagnostics?.contents;
  const owners =
    found === 'absent'
      ? []
      : await findings.attempt('owners', 'see to the privileges', () => contents?.owners());
  const restore = 'restore the log, or move its folder aside and see docs/recovery.md';
  const log = await findings.attempt('log', restore, () => readLog(settings.directory));
  const logged = typeof log === 'object' ? log.identity?.installation : undefined;
  const installation = project.state?.installation ?? logged;
  if (log !== undefined) {
    const isKnownUsed = diagnostics !== undefined && contents === undefined;
    findings.add(
      'log',
      checkLogBinding({ project, settings, log, owners, isAgentUp, isKnownUsed }),
    );
  }
  if (contents === undefined || owners === undefined) return;
  const logId = typeof log === 'object' ? log.id : undefined;
  const context = { project, name: settings.name, contents, owners, installation, logId };
  await findings.run('in-doubt', () => checkInDoubt(context));
}

/**
 * Asks only for its steps and its health. To attach would take the agent from its coordinator. An
 * agent that has no address is known only to that coordinator.
 */
async function checkAgent(
  { config, isRunning, troubles }: Project,
  name: string,
  library: Library | undefined,
): Promise<Finding[]> {
  const address = config.agentAddress(name);
  if (address === undefined || address.endsWith(':0')) {
    const trouble = troubles.get(name);
    const fix = '-- see to that; the coordinator goes on trying';
    return trouble === undefined ? [] : [finding('error', trouble, fix)];
  }
  if (!(await isListening(address))) {
    const start = commandLine('agent', name);
    return [finding(isRunning ? 'error' : 'note', `no agent listens at ${address}`, start)];
  }
  const { dialAgent } = await import('../../proto/dial.js');
  const session = await dialAgent(address, config.agentCredentials(name));
  try {
    const describing = session.calls.describe({ database: name });
    const { catalogJson } = await answerOf(`its agent at ${address}`, describing);
    const findings = [finding('ok', `its agent answers at ${address}`)];
    const trouble = await askAgentTrouble(session.calls);
    if (trouble !== undefined) {
      const message = `its agent is not serving: ${trouble.cause}`;
      findings.push(finding('error', message, `-- ${trouble.fix}`));
    }
    if (library !== undefined && catalogJson !== JSON.stringify(catalogOf(library))) {
      const stale = 'its agent serves other steps than the library now has';
      findings.push(finding('warning', stale, '-- restart the agent'));
    }
    return findings;
  } finally {
    session.close();
  }
}
