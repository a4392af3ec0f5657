/**
 * MySQL sends and takes only local times, even for a TIMESTAMP column, and a Timestamp is an
 * instant. The server is asked for the offsets, since only it knows the rules of its SYSTEM zone.
 */
import mysql from 'mysql2';
import { MongrelError } from '../../values/errors.js';
import type { Row } from '../../values/step-database.js';
import { quoted } from '../../values/text.js';
import { Timestamp } from '../../values/time.js';

type Query = (sql: string) => Promise<Row[]>;

export const utcName = '+00:00';
const microsecondsPerSecond = 1_000_000n;
/** Keeps the statement that asks for offsets near 100 kB. */
const offsetsPerQuery = 1000;

export class SessionZone {
  /** As the server's `time_zone` takes it. */
  readonly name: string;
  readonly #query: Query;
  /** Undefined if the offset may change. */
  readonly #fixedSeconds: number | undefined;

  constructor(name: string, query: Query) {
    this.name = name;
    this.#query = query;
    const [, sign, hours, minutes] = /^([+-])(\d+):(\d+)$/.exec(name) ?? [];
    const seconds = Number(hours) * 3600 + Number(minutes) * 60;
    this.#fixedSeconds = sign === undefined ? undefined : sign === '-' ? -seconds : seconds;
  }

  get isUtc(): boolean {
    return this.#fixedSeconds === 0;
  }

  /** What the zone's clocks show at these instants, as a DATETIME is written. */
  async localTimes(instants: readonly Timestamp[]): Promise<string[]> {
    const offsets = await this.offsetsAt(instants);
    return instants.map((instant, index) => {
      const local = moved(instant, offsets[index] ?? 0);
      if (local !== undefined) return asDatetime(local);
      const cause = `in the sessions' time zone, ${instant.toString()} is not in the years 1 to 9999`;
      throw new MongrelError('failed', cause);
    });
  }

  /** Corrects the rows' timestamps, which were read as if the zone were UTC. */
  async correctRows(rows: readonly Row[]): Promise<void> {
    const cells = rows.flatMap((row) =>
      Object.entries(row).flatMap(([column, local]: [string, unknown]) =>
        local instanceof Timestamp ? [{ row, column, local }] : [],
      ),
    );
    const locals = cells.map(({ local }) => local);
    const offsets = await this.#differences(locals, 'to UTC');
    cells.forEach(({ row, column, local }, index) => {
      // Like other values that Mongrel's types cannot hold, one beyond their years stays text.
      row[column] = moved(local, offsets[index] ?? 0) ?? asDatetime(local);
    });
  }

  /** In seconds east of UTC. */
  offsetsAt(instants: readonly Timestamp[]): Promise<number[]> {
    return this.#differences(instants, 'from UTC');
  }

  /** The seconds that the conversion adds to each time. */
  async #differences(times: readonly Timestamp[], way: 'from UTC' | 'to UTC'): Promise<number[]> {
    const fixed = this.#fixedSeconds;
    if (fixed !== undefined) return times.map(() => (way === 'from UTC' ? fixed : -fixed));
    const zones = mysql.escape(way === 'from UTC' ? [utcName, this.name] : [this.name, utcName]);
    const minutes = times.map(convertibleMinute);
    const unasked = [...new Set(minutes)];
    const known = new Map<string, number>();
    while (unasked.length > 0) {
      const asked = unasked.splice(0, offsetsPerQuery);
      const terms = asked.map(
        (at) => `TIMESTAMPDIFF(SECOND, '${at}', CONVERT_TZ('${at}', ${zones}))`,
      );
      const [row] = await this.#query(`SELECT CONCAT_WS(' ', ${terms.join()}) AS seconds`);
      const seconds = String(row?.['seconds']).split(' ');
      if (seconds.length !== asked.length || seconds[0] === '') throw unknownZone(this.name);
      asked.forEach((at, index) => known.set(at, Number(seconds[index])));
    }
    return minutes.map((at) => known.get(at) ?? 0);
  }
}

/**
 * Outside the range of TIMESTAMP, CONVERT_TZ may leave a time as it is. So an earlier time takes the
 * first offset in that range, and a later one that of the same day in 2037.
 */
function convertibleMinute(time: Timestamp): string {
  const minute = asDatetime(time).slice(0, 16);
  if (minute < '1970-01-02') return '1970-01-02 00:00';
  return minute < '2038' ? minute : `2037${minute.slice(4).replace('-02-29', '-02-28')}`;
}

function moved(time: Timestamp, seconds: number): Timestamp | undefined {
  try {
    return Timestamp.from(time.epochMicroseconds + BigInt(seconds) * microsecondsPerSecond);
  } catch {
    return undefined;
  }
}

function asDatetime(time: Timestamp): string {
  return time.toString().replace('T', ' ').replace('Z', '');
}

export function unknownZone(name: string): MongrelError {
  return new MongrelError('bad-input', `timezone: the server does not know ${quoted(name)}`, {
    hint: 'load its zone tables with `mysql_tzinfo_to_sql /usr/share/zoneinfo | mysql -u root mysql`, or write UTC or server',
  });
}
