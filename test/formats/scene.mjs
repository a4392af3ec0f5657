// Brings the project in the working directory to a moment with every kind of run in flight, and
// dies there. write.ts runs it.
import { readFileSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { Config } from '../../dist/runtime/config/config.js';
import { openEmbedded, planAgents } from '../../dist/runtime/embedded.js';
import { Client } from '../../dist/client/client.js';
import { systemHost } from '../../dist/host/host.js';
import { createLog } from '../../dist/host/log.js';
import { limits } from '../../dist/values/limits.js';

process.env.FORMATS_TROUBLE = 'yes';
Object.assign(limits, { agentCheckpointBytes: 40_000, defaultNativeCheckpointBytes: 16_384 });

// Long ago, so that each deadline has passed whenever the fixture is opened.
const offsetMs = Date.parse('2020-01-01T00:00:00Z') - Date.now();
const system = systemHost(createLog('error'));
let trap;
const host = {
  ...system,
  clock: { ...system.clock, now: () => Date.now() + offsetMs },
  reach(point) {
    if (trap?.point !== point) return undefined;
    trap.sprung();
    trap = undefined;
    return new Promise(() => {});
  },
};

const config = new Config();
const plan = await planAgents(config, host);
const opened = await openEmbedded({ config, plan, role: 'embedded', host, projectLock: undefined });
const mongrel = new Client({ calls: async () => opened.calls });
await mongrel.define(readFileSync('spec.tasl', 'utf8'));

const start = (id, name, args) => mongrel.submit(name, { run: id, ...args }, { id });

async function until(id, holds) {
  while (!holds(await mongrel.status(id))) await pause(20);
}

async function bring(status, id, name, args) {
  await start(id, name, args);
  await until(id, (run) => run.status === status);
}

async function holdAt(point, id, name, args) {
  const sprung = new Promise((resolve) => (trap = { point, sprung: resolve }));
  await start(id, name, args);
  await sprung;
}

const values = {
  amount: '9.50',
  big: '9007199254740993',
  at: '2019-12-31T23:59:59.999999Z',
  data: 'AP8=',
};
for (const id of ['waiting', 'declined', 'paused']) await bring('waiting', id, 'approve', values);
await mongrel.pause('paused');
await mongrel.signal('paused', 'approval', true);
await bring('waiting', 'asleep', 'nap');
await bring('waiting', 'overdue', 'overdue');
await bring('committed', 'done', 'all', { note: 'paid' });
await Promise.all([
  bring('attention', 'attention', 'regret', { note: 'fails' }),
  bring('committed', 'delivery', 'announce'),
]);
await until('delivery', ({ deliveries }) => deliveries.some((it) => it.status === 'attention'));

await start('half-undone', 'regret', { note: 'hangs' });
await until('half-undone', ({ history }) =>
  ['compensated', 'compensating'].every((kind) => history.some((event) => event.kind === kind)),
);
await holdAt('coordinator.decision-logged', 'decided', 'pair');
await holdAt('coordinator.decider-committed', 'decided-by-book', 'all', { note: 'paid' });
await holdAt('coordinator.votes-in', 'undecided', 'pair');
process.kill(process.pid, 'SIGKILL');
