/** The coordinators that `--coordinator` names, for the one command that this process runs. */
import { parseAddresses } from '../../proto/address.js';
import { MongrelError, inContext } from '../../values/errors.js';

/** The commands that need nothing but a coordinator. Any other would ignore the flag. */
const callers = new Set([
  ...['check', 'define', 'graph', 'run', 'submit', 'status', 'list', 'steps'],
  ...['signal', 'abort', 'retry', 'pause', 'resume', 'resolve'],
]);

let chosen: readonly string[] | undefined;

export function chooseCoordinators(command: string, addresses: string | undefined): void {
  if (addresses === undefined) return;
  if (!callers.has(command)) {
    throw new MongrelError('bad-input', `"mongrel ${command}" does not take --coordinator`, {
      hint: `it is for ${[...callers].join(', ')}`,
    });
  }
  try {
    chosen = parseAddresses(addresses);
  } catch (error) {
    throw inContext('--coordinator', error);
  }
}

export function chosenCoordinators(): readonly string[] | undefined {
  return chosen;
}
