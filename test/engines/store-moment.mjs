/** A program: stores a date and a timestamp in `moments`, prints the table, and lets Node.js exit. */
import { openEngine } from '../../dist/engines/registry.js';
import { systemHost } from '../../dist/host/host.js';
import { createLog } from '../../dist/host/log.js';
import { CalendarDate, Timestamp } from '../../dist/values/time.js';

const [url, day, moment] = process.argv.slice(2);
const host = systemHost(createLog('silent'));
const engine = await openEngine({ url, poolSize: 2, lockTimeoutMs: 600_000, host });
const owner = host.uniqueId();
const branch = await engine.begin({ owner, id: 'stores' });
const { rows } = await branch.runStep(false, async (access) => {
  const values = [CalendarDate.from(day), Timestamp.from(moment)];
  await access.sql(['INSERT INTO moments VALUES (', ', ', ')'], values);
  return access.sql(['SELECT day, moment FROM moments'], []);
});
await branch.commit();
await engine.ping();
await engine.begin({ owner, id: 'left-open' });
await engine.close();
console.log(JSON.stringify(rows));
