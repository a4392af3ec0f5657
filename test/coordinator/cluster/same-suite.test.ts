/** The suites of runs and of long-running interactions, once more, with the state in PostgreSQL. */
import { keepStatesIn } from '../../support/cluster.js';
import { createDatabase, engineKinds } from '../../support/databases.js';
import { everyNth, testSeed } from '../../support/random.js';

const suites = [
  '../interactions.test.js',
  '../long-running/alternatives.test.js',
  '../long-running/exclusions.test.js',
  '../long-running/resolve.test.js',
  '../long-running/waits.test.js',
  '../long-running/watches.test.js',
];

if (engineKinds.includes('postgres')) {
  keepStatesIn((await createDatabase('postgres')).url);
  for (const suite of everyNth(3, suites, testSeed('same suite'))) await import(suite);
} else {
  test.skip('needs PostgreSQL', () => undefined);
}
