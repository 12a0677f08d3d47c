import type { Config } from 'jest';

const shared: Config = {
  testEnvironment: 'node',
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '__tests__/tsconfig.json' }] },
  // Tests and the demo import the public entries by name. Here those names lead to the source.
  moduleNameMapper: {
    '^express-api-monkey$': '<rootDir>/src/index.ts',
    '^express-api-monkey/register$': '<rootDir>/src/register.ts',
    '^express-api-monkey/(\\w+)$': '<rootDir>/src/$1/index.ts',
  },
  setupFilesAfterEnv: ['<rootDir>/__tests__/helpers/setup.ts'],
};

const config: Config = {
  // Only there to end a test that hangs: no test may fail because the machine is slow.
  testTimeout: 120_000,
  // Most tests wait for timers and sockets, so this suits a machine with two cores too.
  maxWorkers: 3,
  projects: [
    {
      ...shared,
      displayName: 'main',
      testMatch: ['<rootDir>/__tests__/**/*.test.ts'],
      testPathIgnorePatterns: ['/__tests__/(package|real)/'],
    },
    { ...shared, displayName: 'package', testMatch: ['<rootDir>/__tests__/package/*.test.ts'] },
    { ...shared, displayName: 'real', testMatch: ['<rootDir>/__tests__/real/**/*.test.ts'] },
  ],
};

// Not `export default`: Node 22 and later load this file themselves, as CommonJS.
module.exports = config;
