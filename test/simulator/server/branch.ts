/** A branch's statements, each of them a request to the server. */
import type { BranchName, Footprint, Outcome, Sentinel } from '../../../engines/engine.js';
import type { KeyStatements } from '../../../engines/shared/keys.js';
import type { ServerPools } from '../../../engines/sql/server-pools.js';
import type { BranchDriver } from '../../../engines/shared/transaction.js';
import { MongrelError } from '../../../values/errors.js';
import type { Server } from './server.js';
import type { Session } from './session.js';
import type { Connection } from './wire.js';

export async function beginBranch(
  server: Server,
  pools: ServerPools<Connection>,
  name: BranchName,
): Promise<BranchDriver> {
  const [connection, snapshot] = await pools.branches.take((taken) =>
    taken.ask(`begin ${name.id}`, (session) => session.begin(name)),
  );
  const ask = <T>(what: string, request: (session: Session) => Promise<T>) =>
    connection.ask(`${what} ${name.id}`, request);
  const finish = (what: string, outcome: Outcome) =>
    ask(what, async () => {
      if (await server.finishPrepared(name.id, outcome)) return;
      throw new MongrelError('failed', 'there is no such prepared transaction');
    });
  const keys: KeyStatements = {
    get: async (key) => JSON.stringify(await ask('get', (at) => at.statement((db) => db.get(key)))),
    put: (key, json) => ask('put', (at) => at.statement((db) => db.put(key, JSON.parse(json)))),
    delete: (key) => ask('delete', (at) => at.statement((db) => db.delete(key))),
    async scan(prefix) {
      const found = await ask('scan', (at) => at.statement((db) => db.scan(prefix)));
      return found.map(({ key, value }) => [key, JSON.stringify(value)]);
    },
  };
  // The server tracks every read, so it does not matter when a branch wrote.
  const footprint: Footprint = { snapshot, firstUntrackedRead: Infinity, lastWrite: 0 };
  return {
    keys,
    footprint: server.database.hasSentinels ? footprint : undefined,
    get connected() {
      return connection.alive;
    },
    execute: () => Promise.reject(new MongrelError('failed', 'the model of a server has no SQL')),
    seesMarker: (other) => ask('look for a marker in', ({ local }) => local.seesMarker(other)),
    takeTicket: () => ask('take the ticket in', ({ local }) => local.takeTicket()),
    writeMarker: (sentinel?: Sentinel) => ask('validate', (at) => at.validate(sentinel?.token)),
    prepare: (stamp, sentinel) => ask('prepare', (at) => at.prepare(stamp, sentinel?.token)),
    commitOnePhase: (sentinel) => ask('commit', (at) => at.commit(sentinel?.token)),
    commitPrepared: () => finish('commit prepared', 'committed'),
    rollback: () => ask('rollback', (at) => at.rollback()),
    rollbackPrepared: () => finish('rollback prepared', 'aborted'),
    async interrupt() {
      const { session } = connection;
      connection.destroy();
      await pools.control.use((other) =>
        other.ask(`end session ${session.number}`, () => session.tellToEnd()),
      );
    },
    release(clean) {
      if (!clean) connection.destroy();
      pools.branches.release(connection);
    },
  };
}
