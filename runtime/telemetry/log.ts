/** The debug lines that follow a run through coordinators and agents. */
import type { Logger } from 'pino';
import type { Finish, Observer } from '../../host/observer.js';
import { messageOf } from '../../values/errors.js';
import { outcomeOf } from './outcome.js';

export function logObserver(log: Logger): Observer {
  const timed = (facts: object, message: string): Finish => {
    const startedAtMs = performance.now();
    return (error) => {
      const ms = Math.round((performance.now() - startedAtMs) * 10) / 10;
      const cause = error === undefined ? undefined : messageOf(error);
      log.debug({ ...facts, outcome: outcomeOf(error), cause, ms }, message);
    };
  };
  return {
    runEnded({ run, interaction, status, reason, startedAtMs, endedAtMs }) {
      const facts = { run, interaction, status, reason: reason || undefined };
      log.debug({ ...facts, ms: endedAtMs - startedAtMs }, 'run ended');
    },
    attemptBegan: ({ run, transaction, isCompensation, attempt, branch }) =>
      timed({ run, transaction, attempt, branch }, isCompensation ? 'compensation' : 'transaction'),
    callBegan: ({ run, database, branch, call, step }) =>
      timed({ run, database, branch, step }, call),
  };
}
