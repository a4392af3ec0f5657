/** The bank's project, with interactions that wait. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { spawnCli, type Running } from '../support/cli.js';
import { until } from '../support/wait.js';
import { bankProject } from './bank-project.js';

const spec = `interaction pay() {
  transaction take { east.withdraw(account: 1, amount: 10.00) }
  let change = wait signal adjust: decimal
  require change < 100 else "too much"
  transaction give { west.deposit(account: 1, amount: 10.00 + change) }
  wait signal done
  return change
}

interaction ask() {
  east.withdraw(account: 1, amount: 1.00)
  wait signal go
  sleep 20ms
  west.deposit(account: 1, amount: 1.00)
}

interaction audit() {
  exclude east.withdraw(account: 1) { wait signal go }
}

interaction burn() {
  west.burn()
  wait signal go
}
`;

const steps = `import bank from './steps.mjs';

const burn = { run: async (db) => void (await db.sql\`UPDATE accounts SET balance = '0.00'\`) };

export default { steps: { ...bank.steps, burn } };
`;

export function longRunningProject(): string {
  const files = { 'lasting.tasl': spec, 'west.mjs': steps };
  return bankProject({ west: { steps: './west.mjs' }, files });
}

/** Starts `mongrel run`, with the interaction's name as its id by default, and lets it come to wait. */
export async function startWaiting(cwd: string, name: string, id = name): Promise<Running> {
  const running = spawnCli(['run', 'lasting.tasl', name, '--id', id], { cwd });
  await until(`${id} waits`, () => running.output.stderr.includes('to send it'));
  await until('it is served', () => addressRecords(cwd).length > 0);
  return running;
}

export function addressRecords(cwd: string): string[] {
  return readdirSync(join(cwd, '.mongrel')).filter((name) => name.endsWith('.json'));
}
