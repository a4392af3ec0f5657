import { pino } from 'pino';
import { Cluster, type ClusterOptions } from '../../support/cluster.js';
import type { EngineKind, Session } from '../../support/databases.js';
import { createLedger, type Ledger } from '../../support/ledger.js';
import { until } from '../../support/wait.js';

export const spec = `
interaction pay(tag: text) { east.deposit(account: 1, amount: 1, tag: tag) }
interaction echo(value: json) { return value }`;

type Writer = Pick<Session, 'query'>;

/** What an application does, with no more than the two columns that it has to give. */
export const request = (writer: Writer, tag: string) =>
  writer.query('INSERT INTO mongrel_outbox (interaction, args) VALUES (?, ?)', [
    'pay',
    JSON.stringify({ tag }),
  ]);

export const insert = (writer: Writer, ...row: [string, string | null, string | null]) =>
  writer.query('INSERT INTO mongrel_outbox (interaction, args, run_id) VALUES (?, ?, ?)', row);

export const requestMany = (writer: Writer, tag: string, count: number) =>
  writer.query(
    `INSERT INTO mongrel_outbox (interaction, args)
     VALUES ${Array(count).fill(`('pay', '{"tag": "${tag}"}')`).join()}`,
  );

export const rowsIn = (database: Writer) =>
  database.query('SELECT id, token, run_id, reason, tries FROM mongrel_outbox ORDER BY id');

export const drained = (database: Writer) =>
  until('no row is waiting', async () =>
    (await rowsIn(database)).every(({ reason }) => reason !== null),
  );

export const paid = (east: Ledger, tag: string, times = 1) =>
  until(`${tag} is paid`, async () => (await east.effects(tag)).length >= times);

export async function setUp(
  kind: EngineKind,
  options: ClusterOptions = {},
  others: Record<string, Ledger> = {},
) {
  const east = await createLedger(kind);
  const logged: string[] = [];
  const log = pino({ level: 'debug' }, { write: (line) => void logged.push(line) });
  const cluster = await Cluster.start(
    { east, ...others },
    { outbox: true, pollMs: 10, host: { log }, ...options },
  );
  await cluster.client.define(spec);
  const peek = () => cluster.sessions.get('east')!.peekOutbox({});
  await until('the outbox is claimed', () => peek().catch(() => false));
  return {
    east,
    cluster,
    logged,
    runs: (interaction = 'pay') => cluster.client.list({ interaction, limit: 1000 }),
    /** Resolves once the coordinator has made this call to east's agent so many times more. */
    afterCalls(wanted: string, count: number) {
      return new Promise<void>((resolve) => {
        cluster.interceptors.set('east', (kind, _request, send) =>
          send().finally(() => kind === wanted && --count === 0 && resolve()),
        );
      });
    },
  };
}
