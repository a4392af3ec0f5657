/** A car rental's steps, on the native engine. */
import { Decimal } from '../../values/decimal.js';
import type { StepDatabase } from '../../values/step-database.js';
import { defineSteps } from '../define.js';
import { Collection } from './collection.js';

interface Depot {
  readonly city: string;
  readonly rate: string;
  readonly cars_left: number;
}

interface Rental {
  readonly id: number;
  readonly city: string;
  readonly customer: string;
  readonly days: number;
  readonly status: 'booked' | 'cancelled';
}

const depots = new Collection<Depot>('depots');
const rentals = new Collection<Rental>('rentals');

export default defineSteps({
  steps: {
    rent: {
      args: { customer: 'text', city: 'text', days: 'int' },
      returns: { rental: 'int', price: 'decimal' },
      async run(db, { customer, city, days }) {
        if (days < 1) db.refuse('a rental lasts at least one day');
        const depot = await depots.get(db, [city]);
        if (depot === undefined || depot.cars_left < 1) return db.refuse(`no car in ${city}`);
        await addCars(db, depot, -1);
        const id = await rentals.nextId(db);
        await rentals.put(db, [id], { id, city, customer, days, status: 'booked' });
        return { rental: id, price: Decimal.from(depot.rate).times(days) };
      },
      undo: { step: 'cancel', args: (_args, { rental }) => ({ rental }) },
    },

    cancel: {
      args: { rental: 'int' },
      retriable: true,
      async run(db, { rental: id }) {
        const rental = await rentals.get(db, [id]);
        if (rental?.status !== 'booked') return;
        const depot = await depots.get(db, [rental.city]);
        if (depot !== undefined) await addCars(db, depot, 1);
        await rentals.put(db, [id], { ...rental, status: 'cancelled' });
      },
    },

    /** One that is there already is left as it is. */
    add_depot: {
      args: { city: 'text', rate: 'decimal', cars: 'int' },
      retriable: true,
      async run(db, { city, rate, cars }) {
        if (await depots.get(db, [city])) return;
        await depots.put(db, [city], { city, rate: rate.toString(), cars_left: cars });
      },
    },

    contents: {
      returns: 'json',
      readOnly: true,
      run: async (db) => ({ depots: await depots.list(db), rentals: await rentals.list(db) }),
    },
  },
});

function addCars(db: StepDatabase, depot: Depot, change: number): Promise<void> {
  return depots.put(db, [depot.city], { ...depot, cars_left: depot.cars_left + change });
}
