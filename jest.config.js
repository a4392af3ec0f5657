export default {
  testEnvironment: '<rootDir>/test/support/environment.ts',
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  extensionsToTreatAsEsm: ['.ts'],
  moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
  transform: {
    '\\.ts$': ['@swc/jest', { jsc: { target: 'es2022', parser: { syntax: 'typescript' } } }],
  },
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/test/support/global-teardown.ts',
  // On two cores, the third fills the time in which others wait for their servers.
  maxWorkers: 3,
  // Jest never frees an ES module, so a worker grows with each file.
  workerIdleMemoryLimit: '700MB',
  // A worker that has leaked nothing can still miss the default of 500 ms on a busy machine. It has
  // a large heap to free, and if that is over the limit above, Jest first starts a replacement.
  workerGracefulExitTimeout: 10_000,
  testTimeout: 120_000,
};
