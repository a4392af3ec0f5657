/** The demo's trips, each followed and printed as it happens. */
import type { Mongrel, RunDetails } from '../../client/types.js';
import { sleep, systemClock } from '../../host/clock.js';
import { MongrelError } from '../../values/errors.js';
import { printText } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { describeEvent, describeState } from '../terminal/runs.js';
import { hasStopped } from '../../values/statuses.js';
import { cancelFlight } from './databases.js';
import { describeRequest, flightsBooked, describeOutcome, type Trip } from './output.js';

const trips: readonly Trip[] = [
  { customer: 'Ann Example', city: 'Lisbon', nights: 3, budget: '900.00' },
  { customer: 'Bob Sample', city: 'Vienna', nights: 2, budget: '900.00' },
  { customer: 'Cy Placeholder', city: 'Oslo', nights: 4, budget: '900.00' },
  { customer: 'Di Specimen', city: 'Porto', nights: 2, budget: '900.00', needs_approval: true },
];

/** Short, so that events are printed about when they happen. */
const tripPollMs = 20;
/** Far more than any part of a trip takes. The demo must not hang if one goes wrong. */
const tripTimeoutMs = 60_000;

export async function bookTrips(mongrel: Mongrel, airlineFile: string): Promise<RunDetails[]> {
  const runs: RunDetails[] = [];
  for (const trip of trips) {
    printText(['', describeRequest(trip)]);
    const { id } = await mongrel.submit('trip', { ...trip }, { id: trip.city.toLowerCase() });
    const follower = new TripFollower(mongrel, id);
    if (trip.needs_approval) await cancelFlightAndApprove(follower, airlineFile);
    const run = await follower.printUntil(isOver);
    printIndented(
      ...run.deliveries.map((each) => `eventually   ${each.interaction}: ${describeState(each)}`),
    );
    printIndented(`=> ${describeOutcome(run)}`);
    runs.push(run);
  }
  return runs;
}

/** Cancels the flight while the trip awaits its approval, and approves what it books instead. */
async function cancelFlightAndApprove(follower: TripFollower, airlineFile: string): Promise<void> {
  const booked = await follower.printUntil(awaitsApproval);
  const flight = flightsBooked(booked).at(-1);
  if (flight !== undefined && awaitsApproval(booked)) {
    cancelFlight(airlineFile, flight);
    printText([`The airline cancels ${flight} in its own database, and tells nobody.`]);
    await follower.printUntil((run) => awaitsApproval(run) && hasReplanned(run));
  }
  await follower.approve();
}

function awaitsApproval({ status, history }: RunDetails): boolean {
  return status === 'waiting' && history.at(-1)?.kind === 'waiting';
}

function hasReplanned({ history }: RunDetails): boolean {
  return history.some(({ kind }) => kind === 'replanned');
}

function isOver(run: RunDetails): boolean {
  return hasStopped(run) && run.deliveries.every(hasStopped);
}

function printIndented(...lines: string[]): void {
  printText(lines.map((line) => `  ${line}`));
}

class TripFollower {
  readonly #mongrel: Mongrel;
  readonly #id: string;
  readonly #progress = new Progress();

  constructor(mongrel: Mongrel, id: string) {
    this.#mongrel = mongrel;
    this.#id = id;
  }

  /** Also ends when the run is over, whether or not it got that far. */
  async printUntil(isFarEnough: (run: RunDetails) => boolean): Promise<RunDetails> {
    const deadline = performance.now() + tripTimeoutMs;
    while (true) {
      const run = await this.#mongrel.status(this.#id);
      printIndented(...this.#progress.newEvents(run));
      if (isFarEnough(run) || isOver(run)) {
        printIndented(...run.history.filter(({ kind }) => kind === 'waiting').map(describeEvent));
        return run;
      }
      if (performance.now() > deadline) {
        throw new MongrelError('failed', `the trip ${run.id} is still ${describeState(run)}`);
      }
      await sleep(systemClock, tripPollMs);
    }
  }

  async approve(): Promise<void> {
    if (hasStopped(await this.#mongrel.status(this.#id))) return;
    await this.#mongrel.signal(this.#id, 'approval', true);
  }
}
