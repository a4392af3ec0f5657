/** Tells an observer of one session's calls on branches. */
import { observed, type Observer } from '../../host/observer.js';
import type { AgentCalls, BranchStart } from '../../proto/services.js';

interface BranchCall {
  readonly branch: string;
  readonly start?: BranchStart | null;
  readonly step?: string;
}

/** Each call still reaches the agent at once, which keeps calls in their order. */
export function observeCalls(calls: AgentCalls, database: string, observer: Observer): AgentCalls {
  let installation = '';
  /** Only a branch's first call names its run. */
  const runs = new Map<string, string>();
  const observing =
    <Request extends BranchCall, Reply>(call: string, answer: (sent: Request) => Promise<Reply>) =>
    (request: Request): Promise<Reply> => {
      const { branch, start, step } = request;
      if (start) runs.set(branch, start.run);
      const run = runs.get(branch);
      if (run === undefined) return answer(request);
      if (call === 'decide' || call === 'commit' || call === 'roll back') runs.delete(branch);
      const finish = observer.callBegan({ installation, run, database, branch, call, step });
      return observed(finish, answer(request));
    };
  const commit = observing('commit', calls.finish);
  const rollBack = observing('roll back', calls.finish);
  return {
    ...calls,
    attach(request) {
      installation = request.installation;
      return calls.attach(request);
    },
    execute: observing('step', calls.execute),
    compensate: observing('compensate', calls.compensate),
    validate: observing('validate', calls.validate),
    vote: observing('vote', calls.vote),
    commitEarly: observing('commit early', calls.commitEarly),
    decide: observing('decide', calls.decide),
    finish: (request) => (request.committed ? commit : rollBack)(request),
  };
}
