/** An uncaught error from a step's code fails at most that step. Any other ends the process. */
import { MongrelError, messageOf } from '../../values/errors.js';
import { scopes } from './scope.js';

/** Node.js calls both listeners in the scope of the promise or the callback that failed. */
export function catchUncaughtErrors(): void {
  const earlier = process.listeners('uncaughtException');
  const onUncaught: NodeJS.UncaughtExceptionListener = (error, origin) => {
    if (blameStep(error)) return;
    for (const listener of earlier) listener(error, origin);
    if (earlier.length > 0) return;
    console.error(error);
    process.exit(1);
  };
  process.removeAllListeners('uncaughtException').on('uncaughtException', onUncaught);
  process.on('unhandledRejection', (reason) => {
    onUncaught(reason as Error, 'unhandledRejection');
  });
}

function blameStep(error: unknown): boolean {
  const scope = scopes.getStore();
  if (scope?.isOwnCode !== true) return false;
  const { identity, log, fail } = scope.call;
  const cause = messageOf(error);
  // Out of the step's scope, so that a failure in here is not taken for another of the step's.
  scopes.run({ call: scope.call, isOwnCode: false }, () => {
    const { database, step } = identity;
    log.warn({ database, step, cause }, 'a step left an error uncaught');
    fail?.(new MongrelError('failed', `the step left an error uncaught: ${cause}`));
  });
  return true;
}
