import { defineConfig } from 'vitest/config';
import { TEST_PATH } from './scripts/setup.js';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    env: { PATH: TEST_PATH },
    // These only end a hang. Many tests start processes and mounts, perhaps on a small and busy computer.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 25 } },
  },
});
