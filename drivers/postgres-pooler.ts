/**
 * A pooler in transaction mode lends one server session to many connections in turn. Mongrel keeps
 * settings and statements in its sessions, listens on them, and ends one to stop a commit that is
 * still on its way. None of that is safe there, so such a pooler is refused.
 */
import type pg from 'pg';
import { MongrelError } from '../values/errors.js';

/** One round finds an idle pooler out. The others are for one whose clients take sessions meanwhile. */
const rounds = 4;

/**
 * Rejects with `bad-input` unless the client keeps one server session to itself. It leaves nothing
 * in a session that may be others' too. The caller closes what `openAnother` gives.
 */
export async function requireOwnSession(
  client: pg.Client,
  openAnother: () => Promise<pg.Client>,
): Promise<void> {
  const own = await sessionOf(client);
  if (!isBehindPooler(client, Number(own))) return;
  const other = await openAnother();
  const others = await sessionOf(other);
  if (others === own) throw sharedSessions();
  // Two calls in a row get different sessions from a pooler that lends them in rotation.
  for (let round = 0; round < rounds; round++) {
    for (const each of [client, client, other]) {
      if ((await sessionOf(each)) !== (each === client ? own : others)) throw sharedSessions();
    }
  }
}

/** A server announces its process at the login. A pooler makes a number up. */
export function isBehindPooler(client: pg.Client, serverPid: number): boolean {
  return (client as pg.Client & { processID: unknown }).processID !== serverPid;
}

function sharedSessions(): MongrelError {
  const message =
    'the URL leads to a pooler that shares server sessions, as PgBouncer does in transaction mode';
  return new MongrelError('bad-input', message, {
    hint: 'point the URL at the server itself, or at a pool with pool_mode = session',
  });
}

async function sessionOf(client: pg.Client): Promise<string | undefined> {
  const { rows } = await client.query<{ pid: string }>('SELECT pg_backend_pid()::text AS pid');
  return rows[0]?.pid;
}
