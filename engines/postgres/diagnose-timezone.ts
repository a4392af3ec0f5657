/** Doctor's comparison of the sessions' time zone with the one that other clients get. */
import { finding, type Finding } from '../shared/diagnostics.js';
import type { Connection } from './connection.js';

/** Zones are compared by their offsets in the year to come, since one zone has many names. */
const describeZone = `
  SELECT current_setting('TimeZone') AS name,
    string_agg(extract(timezone FROM now() + day * interval '24 hours')::text, ' ' ORDER BY day) AS offsets
  FROM generate_series(0, 365) AS day`;

export async function checkTimezone(connection: Connection): Promise<Finding[]> {
  const describe = async (sql: string): Promise<{ name: string; offsets: string }> =>
    (await connection.script(sql)).rows[0] as { name: string; offsets: string };
  const own = await describe(describeZone);
  const server = await describe(`SET LOCAL TimeZone TO DEFAULT; ${describeZone}`);
  if (own.offsets === server.offsets) {
    return [finding('ok', `the sessions' time zone, ${own.name}, agrees with the server's`)];
  }
  const message =
    `the server's time zone is ${server.name} and Mongrel's sessions are in ${own.name}, so now() ` +
    'and columns without a zone mean other times to steps than to other clients';
  const fix = '-- if those clients keep local times, set timezone: server for this database';
  return [finding('warning', message, fix)];
}
