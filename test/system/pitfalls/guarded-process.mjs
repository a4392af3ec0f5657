// A guarded process with one agent and its coordinator. It runs the interactions that it is given,
// each under its own name as the id, and prints how they ended.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { guardLibrary } from '../../../dist/runtime/guard/library.js';
import { guardProcess } from '../../../dist/runtime/guard/process.js';
import { createAgent } from '../../../dist/agent/open.js';
import { Client } from '../../../dist/client/client.js';
import { openCoordinator } from '../../../dist/coordinator/open.js';
import { systemHost } from '../../../dist/host/host.js';
import { createLog } from '../../../dist/host/log.js';
import { readLibrary } from '../../../dist/step-libraries/library.js';
import { openEngine } from '../../../dist/engines/registry.js';

const stuckAfterMs = 600;
const [folder, ...names] = process.argv.slice(2);
const throwSoon = (thrown) =>
  setTimeout(() => {
    throw thrown;
  });
let afterRun = () => undefined;
const runEnded = () => new Promise((resolve) => (afterRun = resolve));
const never = () => new Promise(() => undefined);

const bodies = {
  fine: () => undefined,
  rejection: () => (void Promise.reject(new Error('stray')), never()),
  bareRejection: () => (void Promise.reject(null), never()),
  timer: () => (throwSoon('text'), never()),
  lateTimer: () => void runEnded().then(() => throwSoon(new Error('late'))),
  lateStatement: (db) => void runEnded().then(() => db.get('key')),
  bugInMongrel: (db) => db.get('bug').then(never),
  async loop(db) {
    await db.get('key');
    for (;;);
  },
  async outsideJavaScript(db) {
    await db.get('key');
    // More than once, since on a busy machine the watchdog's thread may start too late for the first.
    for (;;) {
      execFileSync('sleep', [String((3 * stuckAfterMs) / 1000)]);
      await pause(stuckAfterMs);
    }
  },
  async awaitingLoop(db) {
    for (;;) await db.get('key');
  },
};

/** Stands for a bug in Mongrel's own code, which a step's statement happens to set off. */
async function openFaultyEngine(options) {
  const engine = await openEngine(options);
  const begin = async (name) => {
    const local = await engine.begin(name);
    const runStep = local.runStep.bind(local);
    const faulty = (access) => (key) => {
      if (key === 'bug') throwSoon(new Error('a bug in Mongrel'));
      return access.get(key);
    };
    local.runStep = (readOnly, step) =>
      runStep(readOnly, (access) => step({ ...access, get: faulty(access) }));
    return local;
  };
  return { ...engine, begin };
}

guardProcess(stuckAfterMs);
const host = systemHost(createLog('warn'));
const database = { name: 'east', url: `native:${folder}/east`, directory: join(folder, 'log') };
const steps = Object.entries(bodies).map(([name, run]) => [name, { readOnly: true, run }]);
const library = guardLibrary(readLibrary({ steps: Object.fromEntries(steps) }), database, host.log);
const agent = createAgent({ ...database, library, host, openEngine: openFaultyEngine });
const agents = new Map([['east', async () => agent.connect()]]);
const state = `sqlite:${folder}/state.db`;
const coordinator = await openCoordinator({ state, agents, host, role: 'serve' });
const client = new Client({ calls: async () => coordinator.calls, close: coordinator.close });

for (const name of names) {
  if (name === 'busyOutsideSteps') {
    for (const start = Date.now(); Date.now() - start < 2 * stuckAfterMs;);
    continue;
  }
  await client.define(`interaction ${name}() { east.${name}() }`);
  const { status, reason } = await client.run(name, {}, { id: name });
  console.log(`${name} ${status} ${reason ?? ''}`.trim());
  afterRun();
  await pause(5);
}
process.exit(0);
