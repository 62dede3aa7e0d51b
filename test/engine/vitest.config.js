import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    include: ['test/engine/*.test.ts'],
    globalSetup: ['test/engine/build.js'],
    setupFiles: ['test/support/loopback-only.js'],
    reporters: ['default', './test/engine/evidence.js'],
    // A test takes about two minutes on a machine that has nothing else to do, and more than five on a busy one.
    testTimeout: 1_200_000,
    hookTimeout: 300_000,
    // Most of the time goes in waiting for the engine's polls and leases.
    maxWorkers: 3,
  },
});
