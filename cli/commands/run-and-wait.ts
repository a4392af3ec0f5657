/** Waits for a run on behalf of `run` or a command that acts on it, and says what became of it. */
import type { Client } from '../../client/client.js';
import type { Run } from '../../client/types.js';
import { systemClock, withTimeout } from '../../host/clock.js';
import { MongrelError, hasCode, messageOf } from '../../values/errors.js';
import { limits } from '../../values/limits.js';
import type { ReconnectingCoordinator } from '../../runtime/project/coordinator-handle.js';
import { closeQuietly, stateOnly, withCoordinator } from '../connect/reach.js';
import { exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { note, printError } from '../terminal/output.js';
import { printRun } from '../terminal/runs.js';
import { hasStopped } from '../../values/statuses.js';
import { commandLine } from '../../values/shell.js';
import { listenForStop } from '../terminal/signals.js';

export interface RunCommand {
  readonly configFile: string | undefined;
  readonly id: string;
  /** If the coordinator is embedded. `on-request` resumes no run by itself, so an abort comes first. */
  readonly role: 'embedded' | 'on-request';
  readonly start: (coordinator: ReconnectingCoordinator) => Promise<Run>;
  /** For the run that `start` gives, or one that has stopped by the time of an interruption. */
  readonly exitCodeOf: (run: Run) => ExitCode;
  /** The command line that goes on with the run after an interruption. */
  readonly again?: string;
}

export function runAndWait(command: RunCommand): Promise<ExitCode> {
  const { signal, requested } = listenForStop();
  return withCoordinator(
    command.configFile,
    { role: command.role, signal },
    async (coordinator) => {
      signal.throwIfAborted();
      try {
        const outcome = await Promise.race([command.start(coordinator), requested]);
        if (outcome !== 'stop') return report(command, outcome, coordinator);
        const run = await afterInterruption(command, coordinator);
        return hasStopped(run)
          ? report(command, run, coordinator)
          : reportLeft(command, run, coordinator);
      } catch (error) {
        return reportUnknownOutcome(error, command.id);
      }
    },
  );
}

/** A script needs the id to find out more. Any other error is thrown on. */
export function reportUnknownOutcome(error: unknown, id: string): ExitCode {
  if (!hasCode(error, 'outcome-unknown')) throw error;
  printError(error, { id });
  return exitCodes.unavailable;
}

function report(
  { exitCodeOf }: RunCommand,
  run: Run,
  { isEmbedded }: ReconnectingCoordinator,
): ExitCode {
  const exitCode = exitCodeOf(run);
  printRun(run);
  if (isEmbedded && !hasStopped(run) && run.status !== 'paused') {
    note(`No coordinator is up. "${commandLine('up')}" keeps the run's timers and watches going.`);
  }
  return exitCode;
}

function reportLeft(
  { id, again }: RunCommand,
  run: Run,
  { isEmbedded }: ReconnectingCoordinator,
): ExitCode {
  printRun(run);
  note(
    isEmbedded
      ? 'The run has not ended. It is stored: "mongrel up" or the next "mongrel run" resumes it.'
      : 'The run has not ended. The coordinator is carrying it on.',
    ...(again === undefined ? [] : [`  to carry on:   ${again}`]),
    `  to look at it: ${commandLine('status', id)}`,
    `  to undo it:    ${commandLine('abort', id)}`,
  );
  return exitCodes.unavailable;
}

async function afterInterruption(
  { configFile, id }: RunCommand,
  coordinator: ReconnectingCoordinator,
): Promise<Run> {
  try {
    if (!coordinator.isEmbedded) return await statusSoon(coordinator.client, id);
    note(`interrupted: letting run ${id} end or start waiting; interrupt again to leave at once`);
    await closeQuietly(coordinator.client);
    return await storedStatus(configFile, id);
  } catch (error) {
    if (coordinator.isEmbedded && hasCode(error, 'not-found')) {
      throw new MongrelError('unreachable', `interrupted before run ${id} was started`);
    }
    // A coordinator elsewhere that does not know the run may still be about to store it.
    const message = `interrupted, and the outcome of run ${id} is unknown: ${messageOf(error)}`;
    const hint = 'ask for its status, or repeat the request with the same id';
    throw new MongrelError('outcome-unknown', message, { hint });
  }
}

/** For a command that has closed its own coordinator. */
export function storedStatus(configFile: string | undefined, id: string): Promise<Run> {
  return withCoordinator(configFile, stateOnly, ({ client }) => statusSoon(client, id));
}

function statusSoon(client: Client, id: string): Promise<Run> {
  const silence = (): Error => new MongrelError('unreachable', 'the coordinator does not answer');
  return withTimeout(systemClock, limits.lastStatusMs, client.status(id), silence);
}
