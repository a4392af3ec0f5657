/** Doctor's checks of how a session begins: its login, its time zone and its binary log format. */
import { tlsModeOf } from '../../drivers/tls.js';
import { Timestamp } from '../../values/time.js';
import type { EngineOptions } from '../engine.js';
import { finding, type Finding } from '../shared/diagnostics.js';
import { serverUrl } from '../shared/url.js';
import type { Connection } from './connection.js';
import { SessionZone, utcName } from './time-zone.js';
import { waysToLogIn } from './url.js';

const dayMs = 86_400_000;

/**
 * caching_sha2_password takes a hash of the password only while it has that password in its cache,
 * which a restart, a failover and FLUSH PRIVILEGES empty. Then it needs the password itself.
 */
export async function checkLogin(connection: Connection, url: string): Promise<Finding[]> {
  const ok = [finding('ok', 'the login does not depend on what the server has cached')];
  if (canSendPassword(serverUrl(url))) return ok;
  const [row = {}] = await connection.query('SHOW CREATE USER CURRENT_USER()');
  if (!/IDENTIFIED WITH \W?caching_sha2_password/.test(String(Object.values(row)[0]))) return ok;
  const message =
    'the login will fail after the server restarts: without TLS, caching_sha2_password works ' +
    'only while the server has the password in its cache';
  return [finding('warning', message, `-- ${waysToLogIn}`)];
}

function canSendPassword({ password, searchParams: query }: URL): boolean {
  const mode = tlsModeOf(query);
  const hasTls =
    mode === undefined ? !['false', '0', ''].includes(query.get('ssl') ?? '') : mode !== 'disable';
  const hasKey = query.has('serverPublicKey') || query.get('allowPublicKeyRetrieval') === 'true';
  return password === '' || hasTls || hasKey || query.has('socketPath');
}

/** Zones are compared by their offsets in the year to come, since one zone has many names. */
export async function checkTimezone(
  connection: Connection,
  { host }: EngineOptions,
): Promise<Finding[]> {
  const { zone, serverZoneName } = connection;
  const nowMs = host.clock.now();
  const days = Array.from({ length: 366 }, (_, day) =>
    Timestamp.from(new Date(nowMs + day * dayMs)),
  );
  const server = new SessionZone(serverZoneName, (sql) => connection.query(sql));
  const own = zone.name === utcName ? 'UTC' : zone.name;
  if ((await zone.offsetsAt(days)).join() === (await server.offsetsAt(days)).join()) {
    return [finding('ok', `the sessions' time zone, ${own}, agrees with the server's`)];
  }
  const message =
    `the server's time zone is ${serverZoneName} and Mongrel's sessions are in ${own}, so NOW() ` +
    'and DATETIME columns mean other times to steps than to other clients';
  const fix = '-- if those clients keep local times, set timezone: server for this database';
  return [finding('warning', message, fix)];
}

export function checkBinlog({ logsStatements }: Connection): Finding[] {
  if (!logsStatements) return [finding('ok', 'the binary log is off, or can hold rows')];
  const message =
    'binlog_format is STATEMENT: a replica can stall on XA branches, and an insert into the ' +
    'outbox can wait for the agent';
  const fix = [
    "SET GLOBAL binlog_format = 'ROW';",
    "-- and put the same in the server's option file",
  ];
  return [finding('warning', message, ...fix)];
}
