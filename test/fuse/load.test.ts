import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { loadMachine } from '../../scripts/load/load.js';
import { runAtOnce } from '../../scripts/load/runs.js';
import { PCISIM, ROOT, execute, scratchDirectory } from '../support/cli.js';

const SEED = 1;

test.each([
  ['direct', 20_000],
  ['fuse-native', 6000],
])('32 clients get no wrong answer from %s in %i operations', async (engine, operations) => {
  const module = JSON.stringify(pathToFileURL(join(ROOT, 'scripts/load/load.js')));
  const program = `import(${module}).then(({ prepareLoad }) => prepareLoad('/sys')(${operations}, ${SEED})).then(console.log)`;
  const run = [process.execPath, PCISIM, 'run', '--engine', engine, '--machine', loadMachine(scratchDirectory())];
  const { status, stdout, stderr } = await execute('unshare', [
    '--map-root-user',
    ...run,
    '--',
    process.execPath,
    '-e',
    program,
  ]);
  expect(status, stderr).toBe(0);
  expect(Number(stdout)).toBeGreaterThanOrEqual(operations);
});

test('32 runs at once do not see each other', async () => {
  await expect(runAtOnce(32)).resolves.toBeUndefined();
});
