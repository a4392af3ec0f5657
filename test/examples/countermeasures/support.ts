/** One example, from its own files, on a real coordinator. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parse } from 'yaml';
import { readLibrary } from '../../../step-libraries/library.js';
import { packageRoot } from '../../support/cli.js';
import { Cluster } from '../../support/cluster.js';
import { createDatabase, type TestDatabase } from '../../support/databases.js';
import { until } from '../../support/wait.js';

export const examples = join(packageRoot, 'examples/countermeasures');

const read = (...path: string[]) => readFileSync(join(examples, ...path), 'utf8');

async function createDatabases(example: string): Promise<Record<string, TestDatabase>> {
  const configured = Object.entries<any>(parse(read('mongrel.yaml')).databases);
  const statements = read(example, 'schema.sql').split(';').slice(0, -1);
  const databases: Record<string, TestDatabase> = {};
  for (const [name, { steps }] of configured) {
    if (steps !== `./${example}/steps.mjs`) continue;
    databases[name] = await createDatabase('sqlite');
    for (const statement of statements) await databases[name].query(statement);
  }
  return databases;
}

export async function openExample(example: string) {
  const databases = await createDatabases(example);
  const steps = await import(pathToFileURL(join(examples, example, 'steps.mjs')).href);
  const library = readLibrary(steps.default);
  const cluster = new Cluster(databases, { pollMs: 10 });
  for (const name of Object.keys(databases)) cluster.startAgent(name, { library });
  await cluster.startCoordinator();
  const { client } = cluster;
  await client.define(read(example, 'spec.tasl'));

  const reaches = (id: string, ...statuses: string[]) =>
    until(`run ${id} is ${statuses.join(' or ')}`, async () => {
      const run = await client.status(id);
      const isDelivered = run.deliveries.every(({ status }) => status === 'committed');
      return statuses.includes(run.status) && isDelivered && run.status;
    });
  const ended = (id: string) => reaches(id, 'committed', 'aborted');
  return {
    cluster,
    databases,
    ended,
    /** Runs it until it waits or ends, and gives its status. */
    async begin(id: string, name: string, args = {}) {
      await client.submit(name, args, { id });
      return reaches(id, 'waiting', 'committed', 'aborted');
    },
    /** Sends the signal that it waits for, and gives the status that it ends with. */
    async finish(id: string, signal: string, value?: boolean | string) {
      await client.signal(id, signal, value);
      return ended(id);
    },
    ask: async (name: string, args = {}) => (await client.run(name, args)).result,
  };
}
