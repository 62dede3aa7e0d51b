import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  test: {
    include: ['test/engine/*.test.ts'],
    globalSetup: ['test/engine/build.js'],
    setupFiles: ['test/support/loopback-only.js'],
    reporters: ['default', './test/engine/evidence.js'],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    // Most of the time goes in waiting for the engine's polls and leases.
    maxWorkers: 3,
  },
});
