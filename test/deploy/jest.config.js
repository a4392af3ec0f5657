import base from '../../jest.config.js';

/** For `npm run test:integration`, which starts no server of its own. */
export default {
  ...base,
  rootDir: '../..',
  testMatch: ['**/deploy/deployed.ts'],
  globalSetup: undefined,
  globalTeardown: undefined,
};
