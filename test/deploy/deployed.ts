/** `npm run test:integration`: the suite, against the deployment that the environment names. */
import { describeDeployment } from './suite.js';
import { readTarget } from './target.js';

const target = readTarget(process.env);

describeDeployment(() => target, {
  hasReaderToken: target.readerToken !== undefined,
  hasConsoles: target.consoles.length > 0,
  hasTls: target.ca !== undefined,
});
