/** A workload is a spec, drawn for the seed's databases, and the jobs that clients do with it. */
import type { Client } from './client.js';
import type { Order } from './order.js';
import type { World } from './world.js';

export type Job = (client: Client, id: string) => Promise<void>;

export interface Workload {
  readonly spec: string;
  readonly jobs: readonly Job[];
}

/** A call of a step that leaves an effect. Every interaction has the parameter `id`. */
export function write(step: string, label: string, more = 'key: 0'): string {
  return `${step}(run: id, label: "${label}", ${more})`;
}

export function orderOf(
  id: string,
  name: string,
  args: object,
  rest: Omit<Order, 'id' | 'name' | 'args'>,
): Order {
  return { id, name, args: { id, ...args }, ...rest };
}

/** In a random order. */
export function databasesOf({ simulation, settings }: World): string[] {
  const left = settings.databases.map(({ name }) => name);
  return settings.databases.flatMap(() => left.splice(simulation.random.below(left.length), 1));
}
