/** Describes what a trip did, from nothing but the run's own history. */
import type { RunDetails, RunEvent } from '../../client/types.js';

export interface Trip {
  readonly customer: string;
  readonly city: string;
  readonly nights: number;
  readonly budget: string;
  readonly needs_approval?: boolean;
}

export function describeRequest({ customer, city, nights, budget, needs_approval }: Trip): string {
  const proviso = needs_approval ? ', and wants to approve the bookings' : '';
  return `${customer} wants ${nights} nights in ${city}, for at most ${budget}${proviso}.`;
}

/** Oldest first, with those that were given back. */
export function flightsBooked({ history }: RunDetails): string[] {
  return history
    .flatMap(({ steps }) => steps)
    .filter(({ database, step }) => database === 'airline' && step === 'book')
    .map(({ result }) => (result as { flight: string }).flight);
}

export function describeOutcome(run: RunDetails): string {
  const { status, reason, history } = run;
  if (status === 'committed') return describeBooking(run);
  if (status !== 'aborted') return `Stopped in ${status}: ${reason ?? 'no reason was given'}.`;
  const undone = transactionsThat('compensated', history);
  return `Aborted: ${reason ?? 'no reason was given'}. Compensated: ${undone.join(', ') || 'nothing'}.`;
}

function describeBooking(run: RunDetails): string {
  const { by, car, total } = run.result as { by: string; car: boolean; total: string };
  return `${describeWay(run, by)} ${car ? 'with' : 'without'} a car, for ${total}.`;
}

function describeWay(run: RunDetails, by: string): string {
  if (transactionsThat('failed', run.history).includes('fly'))
    return `Fell back to ${by}, and booked`;
  const flights = flightsBooked(run);
  return flights.length > 1
    ? `Re-planned from ${flights.join(' to ')}, and booked`
    : `Booked by ${by},`;
}

function transactionsThat(kind: RunEvent['kind'], history: readonly RunEvent[]): string[] {
  return history.flatMap((event) => (event.kind === kind ? (event.transaction ?? []) : []));
}
