/**
 * The gauges, which are read when a scrape comes. One that cannot be read is left out, so that the
 * others can still raise their alerts.
 */
import type { Agent } from '../../agent/open.js';
import type { Coordinator } from '../../coordinator/open.js';
import { systemClock, withTimeout } from '../../host/clock.js';
import { agentStates } from '../../values/health.js';
import { limits } from '../../values/limits.js';
import { unfinishedStatuses } from '../../values/statuses.js';
import type { Reading } from './metrics.js';

export async function coordinatorReadings(coordinator: Coordinator): Promise<Reading[]> {
  const [{ state }, runs, databases] = await Promise.all([
    coordinator.health(),
    orNone(runReadings(coordinator)),
    orNone(databaseReadings(coordinator)),
  ]);
  return [
    {
      name: 'mongrel_state_store_up',
      help: 'Whether this coordinator can read and write its state store.',
      values: [[{}, Number(state !== 'state-unavailable' && runs.length > 0)]],
    },
    {
      name: 'mongrel_runs_in_flight',
      help: "Runs in this coordinator's memory, which maxRuns limits.",
      values: [[{}, coordinator.inFlight()]],
    },
    ...runs,
    ...databases,
  ];
}

function orNone(readings: Promise<Reading[]>): Promise<Reading[]> {
  const silence = (): Error => new Error('no answer');
  return withTimeout(systemClock, limits.gaugeReadMs, readings, silence).catch(() => []);
}

async function runReadings(coordinator: Coordinator): Promise<Reading[]> {
  const { unfinished } = await coordinator.stats();
  const counts = new Map(unfinished.map(({ status, count }) => [status, count]));
  return [
    {
      name: 'mongrel_runs_unfinished',
      help: 'Runs in the state store that have not ended. Every coordinator reports them all.',
      values: unfinishedStatuses.map((status) => [{ status }, counts.get(status) ?? 0]),
    },
  ];
}

async function databaseReadings(coordinator: Coordinator): Promise<Reading[]> {
  const { databases } = await coordinator.calls.databases({});
  return [
    {
      name: 'mongrel_database_up',
      help: 'Whether the agent answers this coordinator, and is serving.',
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
  const health = await agent.health();
  const { open, inDoubt } = agent.stats();
  return [
    {
      name: 'mongrel_agent_health',
      help: 'Is 1 for the state that this agent is in, and 0 for the others.',
      values: agentStates.map((state) => [{ database, state }, Number(state === health.state)]),
    },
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
