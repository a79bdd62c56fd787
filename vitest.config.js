import { availableParallelism } from 'node:os';
import { join, relative } from 'node:path';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { SOURCE_ALIAS, V8_FLAGS } from './scripts/bundle-for-tests.js';
import { DIST, ROOT, TEST_PATH } from './scripts/setup.js';

const ORDER = ['transcripts', 'project/package', 'fuse/', 'sandbox/', 'library/', 'check/', 'project/', 'examples/'];

/**
 * Tests that start processes and wait go first: they would leave cores idle at the end, and a worker that has loaded
 * large machines is slow to fork. Otherwise it is vitest's order, the largest first.
 */
class ProcessesFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => [...ORDER, ''].findIndex((name) => relative(ROOT, moduleId).includes(name));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

// Much of a test's time is spent waiting for other processes.
const WORKERS = availableParallelism() + 2;

export default defineConfig({
  // Node 20 cannot parse `await using`.
  esbuild: { target: 'node20' },
  test: {
    // The library starts the built daemon, so tests use the build, by the name that users import.
    alias: [{ find: 'pcisim', replacement: join(DIST, 'index.mjs') }, SOURCE_ALIAS],
    globalSetup: 'scripts/bundle-for-tests.js',
    include: ['test/**/*.test.ts', 'examples/*.test.ts'],
    // No test connects anywhere but through npm, and loading these doubles the time that each Node takes to start.
    env: { PATH: TEST_PATH, NODE_EXTRA_CA_CERTS: '', CERTIFICATES_FOR_NPM: process.env.NODE_EXTRA_CA_CERTS ?? '' },
    minWorkers: WORKERS,
    maxWorkers: WORKERS,
    // No test mocks a module, so files may share a worker, and what it has loaded and compiled.
    isolate: false,
    poolOptions: { forks: { execArgv: V8_FLAGS } },
    sequence: { sequencer: ProcessesFirst },
    // These only end a hang. Many tests start processes and mounts, perhaps on a small and busy computer.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 25 } },
  },
});
