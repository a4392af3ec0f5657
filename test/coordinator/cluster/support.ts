/** Several coordinators in this process, on one state in PostgreSQL. */
import { openPostgresDriver } from '../../../coordinator/state/postgres-driver.js';
import type { CoordinatorOptions } from '../../../coordinator/open.js';
import { systemClock } from '../../../host/clock.js';
import { MongrelError } from '../../../values/errors.js';
import { steps } from '../long-running/support.js';
import { Cluster, latch, type ClusterOptions, type Latch } from '../../support/cluster.js';
import { createDatabase, type EngineKind, type TestDatabase } from '../../support/databases.js';
import { testHost } from '../../support/host.js';
import { createLedgers, transferSpec } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

let database: Promise<TestDatabase> | undefined;
let schemas = 0;

interface Options extends ClusterOptions {
  readonly kinds?: [EngineKind, EngineKind];
}

export async function setUp(source = '', options: Options = {}) {
  const [east, west] = options.kinds ?? ['sqlite', 'sqlite'];
  const ledgers = await createLedgers({ east, west });
  const server = await (database ??= createDatabase('postgres'));
  const schema = `s${schemas++}`;
  const url = `${server.url}?schema=${schema}`;
  const cluster = new Cluster(ledgers, {
    pollMs: 10,
    ...options,
    steps: { ...steps, ...options.steps },
  });
  for (const name of ['east', 'west']) cluster.startAgent(name);

  /** Once `freeze` is called, its dealings with the store hang as a paused process's would. */
  async function join(name: string, more: Partial<CoordinatorOptions> = {}) {
    let held: Latch | undefined;
    let heldWrites: Latch | undefined;
    let isCutOff = false;
    let failingRead: string | undefined;
    const gate = async <T>(call: () => Promise<T>) => {
      await held?.wait();
      if (isCutOff) throw new MongrelError('unreachable', 'the state store is down');
      return call();
    };
    const state = async (writable: boolean) => {
      const driver = await openPostgresDriver(url, testHost(), writable);
      return {
        isShared: true,
        read(sql: string, values: any) {
          if (failingRead === undefined || !sql.includes(failingRead)) {
            return gate(() => driver.read<any>(sql, values));
          }
          failingRead = undefined;
          return Promise.reject(new MongrelError('unreachable', 'the read was lost'));
        },
        async transact(statements: any) {
          await heldWrites?.wait();
          return gate(() => driver.transact(statements));
        },
        listen: driver.listen!.bind(driver),
        close: () => driver.close(),
      };
    };
    const member = await cluster.join(name, { state, leaseMs: 2000, ...more });
    return {
      ...member,
      freeze: () => void (held = latch()),
      freezeWrites: () => void (heldWrites = latch()),
      thaw: () => [held, heldWrites].forEach((each) => each?.release()),
      cutOff: (value: boolean) => void (isCutOff = value),
      failNextRead: (withText: string) => void (failingRead = withText),
      reaches: (status: string, id = 'r') =>
        until(`run ${id} is ${status}`, async () => {
          const run = await member.client.status(id);
          return run.status === status && run;
        }),
    };
  }

  const [a, b] = [await join('a'), await join('b')];
  await a.client.define(transferSpec + source);
  const effects = async (tag = 't') =>
    [await ledgers.east.effects(tag), await ledgers.west.effects(tag)].join(' | ');
  /** Reads the state's tables. */
  const query = (sql: string) => server.query(sql.replace(/(FROM|JOIN) /g, `$1 ${schema}.`));
  return { ...ledgers, cluster, a, b, join, effects, query };
}

export function skewedHost(offsetMs: number) {
  return testHost({ clock: { ...systemClock, now: () => Date.now() + offsetMs } });
}
