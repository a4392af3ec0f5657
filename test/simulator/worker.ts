/** A process that runs the seeds that it is sent, one at a time. launch.ts starts it. */
import { explain } from '../../values/errors.js';
import type { Report, Task } from './launch.js';
import { SeedRun } from './seed-run.js';
import { Simulation } from './simulation.js';
import { World } from './world.js';
// The coordinator loads these on demand. Reading them from disk must not take part in a seed.
import '../../tasl-lang/compile.js';
import '../../tasl-lang/parse.js';

let running: Simulation | undefined;

/** It would end a real process. One that has just crashed is past caring. */
function noteUncaught(error: unknown): void {
  if (running?.current?.isAlive === false) return;
  running?.fail(
    'error',
    `${running.current?.name} did not catch: ${explain(error)} ${(error as Error).stack}`,
  );
}

async function simulate({ seed, tracing, focus }: Task): Promise<Report> {
  // Errors are common, and their stacks are costly.
  Error.stackTraceLimit = tracing === 'print' ? 20 : 0;
  const simulation = (running = new Simulation(seed, tracing));
  const cpuBefore = process.cpuUsage();
  await new SeedRun(new World(simulation, focus)).run();
  const { violation, tally, scheduler } = simulation;
  const { user, system } = process.cpuUsage(cpuBefore);
  simulation.count('time: milliseconds of CPU', Math.round((user + system) / 1000));
  simulation.count('time: events', scheduler.events);
  simulation.count('time: simulated seconds', Math.round(scheduler.nowMs / 1000));
  return { seed, violation, tally, digest: simulation.digest() };
}

process.on('warning', noteUncaught);
process.on('unhandledRejection', noteUncaught);
process.on('uncaughtException', noteUncaught);
process.on('message', (task: Task) => {
  simulate(task).then(
    (report) => process.send!(report),
    (error) => {
      console.error(error);
      process.exit(1);
    },
  );
});
