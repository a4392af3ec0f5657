/** A hotel chain's steps, on the native engine. */
import { Decimal } from '../../values/decimal.js';
import type { StepDatabase } from '../../values/step-database.js';
import { defineSteps } from '../define.js';
import { Collection } from './collection.js';

interface Hotel {
  readonly name: string;
  readonly city: string;
  readonly rate: string;
  readonly rooms_left: number;
}

interface Stay {
  readonly id: number;
  readonly hotel: string;
  readonly city: string;
  readonly customer: string;
  readonly nights: number;
  readonly status: 'booked' | 'cancelled';
}

const hotels = new Collection<Hotel>('hotels');
const stays = new Collection<Stay>('stays');

export default defineSteps({
  steps: {
    book: {
      args: { customer: 'text', city: 'text', nights: 'int' },
      returns: { stay: 'int', hotel: 'text', price: 'decimal' },
      async run(db, { customer, city, nights }) {
        if (nights < 1) db.refuse('a stay lasts at least one night');
        const open = (await hotels.list(db, [city])).find((each) => each.rooms_left > 0);
        const hotel = open ?? db.refuse(`no room in ${city}`);
        await addRooms(db, hotel, -1);
        const id = await stays.nextId(db);
        const stay = { id, hotel: hotel.name, city, customer, nights };
        await stays.put(db, [id], { ...stay, status: 'booked' });
        return { stay: id, hotel: hotel.name, price: Decimal.from(hotel.rate).times(nights) };
      },
      undo: { step: 'cancel', args: (_args, { stay }) => ({ stay }) },
    },

    cancel: {
      args: { stay: 'int' },
      retriable: true,
      async run(db, { stay: id }) {
        const stay = await stays.get(db, [id]);
        if (stay?.status !== 'booked') return;
        const hotel = await hotels.get(db, [stay.city, stay.hotel]);
        if (hotel !== undefined) await addRooms(db, hotel, 1);
        await stays.put(db, [id], { ...stay, status: 'cancelled' });
      },
    },

    /** One that is there already is left as it is. */
    add_hotel: {
      args: { name: 'text', city: 'text', rate: 'decimal', rooms: 'int' },
      retriable: true,
      async run(db, { name, city, rate, rooms }) {
        if (await hotels.get(db, [city, name])) return;
        const hotel = { name, city, rate: rate.toString(), rooms_left: rooms };
        await hotels.put(db, [city, name], hotel);
      },
    },

    contents: {
      returns: 'json',
      readOnly: true,
      run: async (db) => ({ hotels: await hotels.list(db), stays: await stays.list(db) }),
    },
  },
});

function addRooms(db: StepDatabase, hotel: Hotel, change: number): Promise<void> {
  const changed = { ...hotel, rooms_left: hotel.rooms_left + change };
  return hotels.put(db, [hotel.city, hotel.name], changed);
}
