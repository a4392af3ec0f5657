/** The gauges, which are read when a scrape comes. */
import type { Agent } from '../../agent/open.js';
import type { Coordinator } from '../../coordinator/open.js';
import { unfinishedStatuses } from '../../values/statuses.js';
import type { Reading } from './metrics.js';

export async function coordinatorReadings(coordinator: Coordinator): Promise<Reading[]> {
  const [{ inFlight, unfinished }, { databases }] = await Promise.all([
    coordinator.stats(),
    coordinator.calls.databases({}),
  ]);
  const counts = new Map(unfinished.map(({ status, count }) => [status, count]));
  return [
    {
      name: 'mongrel_runs_in_flight',
      help: "Runs in this coordinator's memory, which maxRuns limits.",
      values: [[{}, inFlight]],
    },
    {
      name: 'mongrel_runs_unfinished',
      help: 'Runs in the state store that have not ended. Every coordinator reports them all.',
      values: unfinishedStatuses.map((status) => [{ status }, counts.get(status) ?? 0]),
    },
    {
      name: 'mongrel_database_up',
      help: 'Whether the agent and its database answer this coordinator.',
      values: databases.map(({ name, trouble }) => [{ database: name }, Number(trouble === '')]),
    },
    {
      name: 'mongrel_branches_in_doubt',
      help: 'Branches that have waited for their outcome for longer than a commit takes.',
      values: databases.map(({ name, inDoubtCount }) => [{ database: name }, inDoubtCount]),
    },
  ];
}

export async function agentReadings(agent: Agent, database: string): Promise<Reading[]> {
  const { open, inDoubt } = await agent.stats();
  return [
    {
      name: 'mongrel_agent_branches',
      help: 'Branches at this agent: those that wait for their outcome, and the rest.',
      values: [
        [{ database, state: 'promised' }, inDoubt],
        [{ database, state: 'working' }, open - inDoubt],
      ],
    },
  ];
}
