// Three steps that each hold the thread for half their limit, with no turn of the event loop asked
// for between them. Prints how many turns there had been when each began.
import { guardLibrary } from '../../../dist/runtime/guard/library.js';
import { guardProcess } from '../../../dist/runtime/guard/process.js';
import { createLog } from '../../../dist/host/log.js';
import { readLibrary } from '../../../dist/step-libraries/library.js';

const stuckAfterMs = 3000;
let turns = 0;
const seen = [];
function run() {
  seen.push(turns);
  setImmediate(() => (turns += 1));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, stuckAfterMs / 2);
}

guardProcess(stuckAfterMs);
const library = readLibrary({ steps: { hold: { readOnly: true, run } } });
const database = { name: 'east', directory: process.argv[2] };
const step = guardLibrary(library, database, createLog('warn')).get('hold');
await Promise.all([1, 2, 3].map(() => step.run({}, {})));
console.log(seen.join());
