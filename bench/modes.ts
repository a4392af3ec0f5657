/**
 * Compares the modes of global order, and times the breaking of deadlocks. With no argument it writes
 * docs/modes.svg. An argument is a regular expression for the rows to measure, as in 'locked.*commit'.
 */
import { writeFileSync } from 'node:fs';
import { startServers } from '../test/support/servers.js';
import { orderModes } from '../values/modes.js';
import { barChart, type Panel } from './chart.js';
import { withBank, type BankOptions } from './modes/bank.js';
import { measureBesideLock, measureDeadlocks, measureTransfers } from './modes/measure.js';
import { quantile } from './quantile.js';

const load = { clients: 32, warmUpMs: 8000, measureMs: 10_000 };
const deadlockRounds = 20;
const wanted = new RegExp(process.argv[2] ?? '');

type Variant = Pick<BankOptions, 'mode' | 'ticket' | 'planner'> & { readonly label: string };

interface Comparison {
  readonly title: string;
  readonly rows: number;
  /** Those of the rows that the transfers use. */
  readonly accounts: number;
  readonly variants: readonly Variant[];
  readonly twist?: 'slow step' | 'outside lock' | 'both PostgreSQL';
}

const mode = 'normal-commit';
const withTicket: Variant = { label: `${mode}, ticket`, mode, ticket: true };
const modes = orderModes.map((each) => ({ label: each, mode: each }));
const everyMode = [...modes, withTicket];
const spread = { rows: 10_004, accounts: 10_000 };
const comparisons: Comparison[] = [
  { title: '10,000 accounts', ...spread, variants: everyMode },
  { title: 'with a step of 20 ms', ...spread, variants: everyMode, twist: 'slow step' },
  { title: 'with one row locked', ...spread, variants: modes, twist: 'outside lock' },
  { title: 'to PostgreSQL', ...spread, variants: modes.slice(0, 1), twist: 'both PostgreSQL' },
  { title: '10 of those accounts', rows: 10_000, accounts: 10, variants: everyMode },
  {
    title: 'a table of 10 accounts',
    rows: 10,
    accounts: 10,
    variants: [
      { label: mode, mode },
      { label: `${mode}, by index`, mode, planner: 'prefers-indexes' },
      withTicket,
    ],
  },
];

async function compare(
  [postgres, mysql]: [string, string],
  { title, rows, accounts, variants, twist }: Comparison,
): Promise<Panel> {
  const servers = [postgres, twist === 'both PostgreSQL' ? postgres : mysql] as const;
  const interaction = twist === 'slow step' ? 'slowTransfer' : 'transfer';
  const shape = { ...load, accounts, interaction } as const;
  const bars = [];
  for (const { label, ...variant } of variants) {
    if (!wanted.test(`${title} ${label}`)) continue;
    const { perSecond, medianMs, p99Ms, retries } = await withBank(
      { servers, accounts: rows, planner: 'usual', ...variant },
      (client, westUrl) =>
        twist === 'outside lock'
          ? measureBesideLock(client, westUrl, shape)
          : measureTransfers(client, shape),
    );
    const figures = [perSecond, medianMs, p99Ms].map((figure) => figure.toFixed(0));
    console.log(`| ${title} | ${label} | ${figures.join(' | ')} | ${retries.toFixed(2)} |`);
    bars.push({ label, value: perSecond });
  }
  return { title: `Transfers a second, ${title}`, bars };
}

async function timeDeadlocks(label: string, servers: [string, string]): Promise<void> {
  if (!wanted.test(`deadlock ${label}`)) return;
  const { timesMs } = await withBank({ servers, accounts: 1, mode }, (client) =>
    measureDeadlocks(client, deadlockRounds),
  );
  console.log(`| ${label} | ${quantile(timesMs, 0.5)} | ${Math.max(...timesMs)} |`);
}

const started = await startServers();
try {
  const { postgres, mysql } = started.urls;
  if (postgres === undefined || mysql === undefined)
    throw new Error('this needs MariaDB installed');
  console.log('| databases | median ms | longest ms |');
  await timeDeadlocks('PostgreSQL and PostgreSQL', [postgres, postgres]);
  await timeDeadlocks('PostgreSQL and MariaDB', [postgres, mysql]);
  await timeDeadlocks('MariaDB and MariaDB, on one server', [mysql, mysql]);
  console.log(
    '\n| accounts | mode | transfers/s | median ms | 99th percentile ms | retries per commit |',
  );
  const panels = [];
  for (const each of comparisons) panels.push(await compare([postgres, mysql], each));
  if (process.argv[2] === undefined)
    writeFileSync(new URL('../docs/modes.svg', import.meta.url), barChart(panels));
} finally {
  await started.stop();
}
