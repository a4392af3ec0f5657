/** The calls of proto/agent.proto that need an attached session. */
import type { CancelSource } from '../../host/cancellation.js';
import type { AgentCalls } from '../../proto/services.js';
import type { Activator } from '../activator.js';
import type { AgentManager } from '../branches/manager.js';
import type { OpenAgent } from './open-agent.js';
import { waitsAt } from '../branches/waits.js';

/** What the agent keeps for one coordinator's session. */
export interface CoordinatorSessionState {
  readonly agent: OpenAgent;
  readonly epoch: number;
  readonly activator: Activator;
  readonly ended: CancelSource;
}

function acknowledged<Request>(
  act: (request: Request) => Promise<void> | void,
): (request: Request) => Promise<object> {
  return async (request) => {
    await act(request);
    return {};
  };
}

/** Calls reach the manager before their first await, which keeps them in their order. */
export function databaseCalls(
  attached: () => CoordinatorSessionState,
): Omit<AgentCalls, 'describe' | 'health' | 'attach' | 'sweep' | 'ping'> {
  const manager = (): AgentManager => attached().agent.manager;
  return {
    announce: acknowledged((request) => manager().announce(request, attached().epoch)),
    execute: async (request) => manager().execute(request, attached().epoch),
    async compensate(request) {
      await manager().checkCompensable(request.undoes);
      return manager().compensate(request, attached().epoch);
    },
    async awaitEarlier({ branch }) {
      const { context } = manager();
      await manager().branch(branch).awaitEarlier();
      return { highestStamp: context.stamps.highest };
    },
    giveWay: acknowledged(({ branch }) => manager().branch(branch).allowOvertaking()),
    validate: acknowledged(({ branch }) => manager().branch(branch).validate()),
    vote: async (request) => ({ position: await manager().branch(request.branch).vote(request) }),
    commitEarly: acknowledged(({ branch }) => manager().branch(branch).commitEarly()),
    decide: acknowledged(({ branch, lone, isFinal }) =>
      manager().branch(branch).decide(lone, isFinal),
    ),
    resolve: async ({ branch }) => ({
      committed: (await manager().resolve(branch)) === 'committed',
    }),
    finish: async (request) => manager().deliver(request),
    waits: async () => ({ waits: await waitsAt(manager()) }),
    read: async (query) => attached().activator.read(query),
    observe: acknowledged(({ start, stop }) => attached().activator.observe(start, stop)),
    changes: async () => ({ changes: await attached().activator.changes() }),
    peekOutbox: async () => attached().agent.outbox.peek(),
    takeOutbox: async () => ({ rows: await attached().agent.outbox.take(attached().ended.signal) }),
    settleOutbox: acknowledged(({ verdicts }) => attached().agent.outbox.settle(verdicts)),
    forget: acknowledged(({ runs }) => attached().agent.recovery.forget(runs)),
  };
}
