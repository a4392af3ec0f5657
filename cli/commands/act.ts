/** The commands that do something to a run. */
import type { Resolution, Run } from '../../client/types.js';
import { MongrelError } from '../../values/errors.js';
import { resolutions } from '../../values/statuses.js';
import type { Options } from '../options.js';
import type { ReconnectingCoordinator } from '../../runtime/project/coordinator-handle.js';
import { exitCodeOfStatus, exitCodes, type ExitCode } from '../terminal/exit-codes.js';
import { driveUntilIdle } from './drive-until-idle.js';
import { readWord } from './inputs.js';
import { runAndWait } from './run-and-wait.js';

function act(
  id: string,
  options: Options,
  start: (coordinator: ReconnectingCoordinator) => Promise<Run>,
  exitCodeOf = ({ status }: Run): ExitCode => exitCodeOfStatus(status),
): Promise<ExitCode> {
  return runAndWait({ configFile: options.config, id, role: 'on-request', start, exitCodeOf });
}

export function abort(id: string, options: Options): Promise<ExitCode> {
  return act(id, options, ({ client }) => client.abort(id), exitCodeOfAbort);
}

function exitCodeOfAbort({ id, status }: Run): ExitCode {
  // Its last transaction may commit while the request is on its way.
  if (status === 'committed') {
    throw new MongrelError('bad-input', `run ${id} has committed, so it cannot be aborted`);
  }
  return status === 'aborted' ? exitCodes.done : exitCodes.attention;
}

export function signal(
  id: string,
  name: string,
  value: string | undefined,
  options: Options,
): Promise<ExitCode> {
  return act(id, options, async (coordinator) => {
    const { client } = coordinator;
    const sent = value === undefined ? client.signal(id, name) : client.signalText(id, name, value);
    return driveUntilIdle(coordinator, await sent, options.config);
  });
}

export function retry(
  id: string,
  transaction: string | undefined,
  options: Options,
): Promise<ExitCode> {
  // The coordinator would take an empty name as a retry of a run that needs attention.
  if (transaction === '') throw new MongrelError('bad-input', "the transaction's name is empty");
  return act(id, options, async (coordinator) =>
    driveUntilIdle(coordinator, await coordinator.client.retry(id, transaction), options.config),
  );
}

export function pause(id: string, options: Options): Promise<ExitCode> {
  return act(id, options, ({ client }) => client.pause(id));
}

export function resume(id: string, options: Options): Promise<ExitCode> {
  return act(id, options, async (coordinator) =>
    driveUntilIdle(coordinator, await coordinator.client.resume(id), options.config),
  );
}

export function resolve(id: string, word: string | undefined, options: Options): Promise<ExitCode> {
  const action = readResolution(word, options);
  const start = async (coordinator: ReconnectingCoordinator): Promise<Run> => {
    const resolved = await coordinator.client.resolve(id, action, { note: options.note });
    return driveUntilIdle(coordinator, resolved, options.config);
  };
  // As with `abort`, a run that was asked to end as aborted has done what was asked.
  return act(id, options, start, ({ status }) =>
    status === action ? exitCodes.done : exitCodeOfStatus(status),
  );
}

function readResolution(word: string | undefined, options: Options): Resolution {
  const given = new Set<Resolution>();
  if (word !== undefined) given.add(readWord(word, 'way to resolve a run', resolutions));
  if (options.retry) given.add('retry');
  if (options.done) given.add('done');
  const [action, other] = given;
  if (action !== undefined && other === undefined) return action;
  const cause = action === undefined ? 'say how' : 'give only one way';
  throw new MongrelError('bad-input', `${cause} to resolve the run`, {
    hint: `the ways are ${resolutions.join(', ')}`,
  });
}
