import { randomUUID } from 'node:crypto';
import type { InlineOptions } from '../../client/client.js';
import type { Run, RunDetails, SubmitOptions } from '../../client/types.js';
import { messageOf } from '../../values/errors.js';
import type { Options } from '../options.js';
import type { ReconnectingCoordinator } from '../../runtime/project/coordinator-handle.js';
import { withCoordinator } from '../connect/reach.js';
import { exitCodeOfStatus, type ExitCode } from '../terminal/exit-codes.js';
import { note, printsJson } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { printRun } from '../terminal/runs.js';
import { hasStopped } from '../../values/statuses.js';
import { commandLine } from '../../values/shell.js';
import { readSpec, readTextArgs, readWord } from './inputs.js';
import { reportUnknownOutcome, runAndWait } from './run-and-wait.js';

export function run(file: string, name: string | undefined, options: Options): Promise<ExitCode> {
  const request = readRequest(file, options);
  const operands = name === undefined ? [file] : [file, name];
  const args = (options.arg ?? []).flatMap((pair) => ['--arg', pair]);
  return runAndWait({
    role: 'embedded',
    configFile: options.config,
    id: request.id,
    start: (coordinator) =>
      coordinator.client.run(name ?? '', {}, { ...request, onProgress: follower(coordinator) }),
    exitCodeOf: ({ status }) => exitCodeOfStatus(status),
    again: commandLine('run', ...operands, ...args, '--id', request.id),
  });
}

function follower(coordinator: ReconnectingCoordinator): (run: RunDetails) => void {
  const progress = new Progress();
  let hasWarned = false;
  const warn = (error: unknown): void => {
    if (!hasWarned) note(`warning: other commands must wait for this one: ${messageOf(error)}`);
    hasWarned = true;
  };
  return (run) => {
    const events = progress.newEvents(run);
    // Even with --json, a command that may now be silent for days says why.
    const lines = [...(printsJson() ? [] : events), ...progress.newWait(run)];
    note(...lines.map((line) => `  ${line}`));
    if (run.status === 'waiting' || run.status === 'paused') coordinator.share().catch(warn);
  };
}

export function submit(
  file: string,
  name: string | undefined,
  options: Options,
): Promise<ExitCode> {
  const request = readRequest(file, options);
  return withCoordinator(options.config, { role: 'store' }, async ({ client, isEmbedded }) => {
    const stored = await client.submit(name ?? '', {}, request);
    printRun(stored);
    if (isEmbedded) explainWhatComesNext(stored);
    return exitCodeOfStatus(stored.status);
  }).catch((error: unknown) => reportUnknownOutcome(error, request.id));
}

function explainWhatComesNext(stored: Run): void {
  if (hasStopped(stored)) return;
  note(
    'The run is stored, but no coordinator is up, so nothing is carrying it out yet.',
    '"mongrel up" or "mongrel coordinator" will, and so will the next "mongrel run".',
  );
}

/** The id is made here, so that an interrupted command can still name its run. */
function readRequest(
  file: string,
  options: Options,
): InlineOptions & SubmitOptions & { id: string } {
  const textArgs = readTextArgs(options.arg);
  const onConflict = readWord(options.onConflict ?? 'queue', 'way to meet a conflict', [
    'queue',
    'refuse',
  ]);
  return { id: options.id ?? randomUUID(), spec: readSpec(file), textArgs, onConflict };
}
