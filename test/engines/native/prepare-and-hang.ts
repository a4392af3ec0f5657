/**
 * A program. In each database it commits one branch, prepares another and leaves a third open. Then
 * it waits to be killed.
 */
import type { Engine } from '../../../engines/engine.js';
import { openEngine } from '../../../engines/registry.js';
import { testHost } from '../../support/host.js';

const [owner, ...urls] = process.argv.slice(2);
const engines: Engine[] = [];

for (const url of urls) {
  const engine = await openEngine({ url, poolSize: 4, lockTimeoutMs: 1000, host: testHost() });
  const committed = await engine.begin({ owner, id: 'committed' });
  await committed.runStep(false, (db) => db.put('c', 3));
  await committed.commit();

  const open = await engine.begin({ owner, id: 'open' });
  await open.runStep(false, (db) => db.put('lost', 1));

  const prepared = await engine.begin({ owner, id: 'prepared' });
  await prepared.runStep(true, (db) => Promise.all([db.get('b'), db.scan('seat/')]));
  await prepared.runStep(false, (db) => db.put('a', 1));
  await prepared.takeTicket!();
  await prepared.prepare(77);
  engines.push(engine);
}

console.log('ready');
// Its parent holds the other end, so it outlives no test run.
process.stdin.on('end', () => engines.map((engine) => engine.close())).resume();
