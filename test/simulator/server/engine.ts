/** The engine for the model of a server, put together from the same parts as PostgreSQL's and MySQL's. */
import { endSessions } from '../../../engines/sql/end-sessions.js';
import type { Engine, EngineOptions, Sentinels } from '../../../engines/engine.js';
import { confirmOutcome, housekeepingOf } from '../../../engines/shared/markers.js';
import type { Housekeeping } from '../../../engines/shared/markers.js';
import type { Pool } from '../../../drivers/pool.js';
import { ServerPools } from '../../../engines/sql/server-pools.js';
import { EngineTransaction } from '../../../engines/shared/transaction.js';
import type { Process } from '../process.js';
import { beginBranch } from './branch.js';
import type { Branches, Server } from './server.js';
import { Connection, type Wire } from './wire.js';

type Ask = <T>(what: string, request: () => T | Promise<T>) => Promise<T>;

function askingOn(pool: Pool<Connection>): Ask {
  return (what, request) => pool.use((connection) => connection.ask(what, request));
}

export function serverEngine(options: EngineOptions, wire: Wire, client: Process): Engine {
  const { server } = wire;
  const { scheduler, canPrepare, hasSentinels } = server.database;
  const family = scheduler === '2pl' && !hasSentinels ? 'locking' : 'graph';
  const pools = new ServerPools(options, () => new Connection(options, wire, client));
  const control = askingOn(pools.control);
  const end = (branches: Branches) => endSessionsOf(server, branches, options, control);
  const housekeeping = housekeepingOf(tablesOf(server, askingOn(pools.housekeeping)), end);
  return {
    traits: { name: 'native', family, canPrepare, maxBranches: options.poolSize },
    ...housekeeping,
    ...(hasSentinels && { sentinels: sentinelsOf(server, control) }),
    ...(family === 'graph' && { endAllSessions: (owner: string) => end({ owner }) }),
    begin: async (name) =>
      new EngineTransaction(await beginBranch(server, pools, name), options.host),
    listPrepared: (owner) => control('list prepared', () => server.listPrepared(owner)),
    async finishPrepared(name, outcome) {
      const what = `${outcome === 'committed' ? 'commit' : 'rollback'} prepared ${name.id}`;
      await control(what, () => server.finishPrepared(name.id, outcome));
      await confirmOutcome(housekeeping, name, outcome);
    },
    lockWaits: (owner) => control('list waits', () => server.engine!.lockWaits(owner)),
    ping: () => control('ping', () => undefined),
    close: () => pools.close(),
  };
}

async function endSessionsOf(
  server: Server,
  branches: Branches,
  options: EngineOptions,
  ask: Ask,
): Promise<void> {
  const before = server.sessionsOf(branches);
  await endSessions(options, () =>
    ask(`end the sessions of ${branches.id ?? 'all branches'}`, () => {
      const found = server.sessionsOf(branches);
      for (const session of found) session.tellToEnd();
      return found.length > 0;
    }),
  );
  const left = server.sessionsOf(branches).find((session) => before.includes(session));
  const describe = () => `the session of ${left?.branch?.id} is taken for gone, and can commit`;
  server.network.simulation.require(left === undefined, 'fencing', describe);
}

function tablesOf(server: Server, ask: Ask): Housekeeping {
  const stored = () => server.engine!;
  return {
    insertFence: (name) => ask(`fence ${name.id}`, () => stored().fence(name)),
    listMarkers: (...range) => ask('list markers', () => server.listMarkers(...range)),
    deleteMarkers: (owner, ids) =>
      ask(`delete the markers ${ids}`, () => stored().deleteMarkers(owner, ids)),
    listOwners: (name) => ask('list the owners', () => stored().listOwners(name)),
    readOwner: (...key) => ask('read the owner', () => stored().readOwner(...key)),
    claimOwner: (...row) => ask('claim the owner', () => stored().claimOwner(...row)),
    deleteOwner: (...row) => ask('delete the owner', () => stored().releaseOwner(...row)),
  };
}

/** Each outlives its session, as a prepared one does. The server's locks give the order that it would. */
function sentinelsOf(server: Server, ask: Ask): Sentinels {
  const sentinelOf = (token: string) => ({
    token,
    close: () => ask(`close sentinel ${token}`, () => void server.sentinels.delete(token)),
  });
  return {
    open: async () => sentinelOf(await ask('open a sentinel', () => server.openSentinel())),
    recover: async () => (await ask('list sentinels', () => [...server.sentinels])).map(sentinelOf),
  };
}
