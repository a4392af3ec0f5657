/** For `demo --console`: the console, and some unfinished trips to look at in it. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Mongrel } from '../../client/types.js';
import { sleep, systemClock } from '../../host/clock.js';
import { dialCoordinator } from '../../proto/dial.js';
import { anyLoopbackPort } from '../../runtime/config/settings.js';
import type { Cleanup } from '../../host/cleanup.js';
import { hasStopped } from '../../values/statuses.js';
import { shellWord } from '../../values/shell.js';
import { formatTable } from '../terminal/table.js';
import { closeTicketOffice, reopenTicketOffice } from './databases.js';

/** How often the demo looks whether its stuck trip has given up. Nobody is waiting for that. */
const stuckTripPollMs = 100;
const cancellation = 'cancel-flight.mjs';

/** Gives its URL. */
export async function openConsole(coordinator: string, cleanup: Cleanup): Promise<string> {
  const { serveConsole } = await import('../../console/server.js');
  const session = await dialCoordinator(coordinator);
  cleanup.add(() => session.close());
  const listener = await serveConsole(anyLoopbackPort, session.calls, {});
  cleanup.add(() => listener.close());
  return `http://${listener.address}/`;
}

export async function startUnfinishedTrips(mongrel: Mongrel, folder: string): Promise<void> {
  const undecided = { customer: 'Ann Example', city: 'Porto', nights: 2, budget: '900.00' };
  await mongrel.submit('trip', { ...undecided, needs_approval: true }, { id: 'porto-again' });
  writeCancellation(folder, 'XX405');
  closeTicketOffice(join(folder, 'rail.db'));
  const unaffordable = { customer: 'Bob Sample', city: 'Vienna', nights: 5, budget: '300.00' };
  await mongrel.submit('trip', unaffordable, { id: 'vienna-again' });
}

function writeCancellation(folder: string, flight: string): void {
  const module = JSON.stringify(new URL('databases.js', import.meta.url));
  const args = [join(folder, 'airline.db'), flight].map((each) => JSON.stringify(each));
  const script = `import { cancelFlight } from ${module};\ncancelFlight(${args.join(', ')});\n`;
  writeFileSync(join(folder, cancellation), script);
}

/** Reopens the ticket office once the trip has given up, so that a retry from the console works. */
export async function reopenOnceStuck(mongrel: Mongrel, folder: string): Promise<void> {
  while (!hasStopped(await mongrel.status('vienna-again')))
    await sleep(systemClock, stuckTripPollMs);
  reopenTicketOffice(join(folder, 'rail.db'));
}

export function describeConsoleDemo(url: string, folder: string): string[] {
  const runs = [
    ['porto', 'was re-planned'],
    ['porto-again', 'waits for the signal approval'],
    ['vienna-again', 'cannot give its train ticket back, and is about to need attention'],
  ];
  return [
    '',
    `The console is at ${url} until Ctrl-C. Worth a look:`,
    ...formatTable(runs, '  '),
    'To watch porto-again re-plan, cancel its flight from another terminal:',
    `  node ${shellWord(join(folder, cancellation))}`,
  ];
}
