import { mkdtempSync, open, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { readIfPresent } from '../../os/procfs.js';
import { shellWord } from '../../pci/text.js';
import { type Engine, EngineUnavailable } from '../engine.js';
import { canMountItself, fusermount } from '../host.js';
import { SUBTYPE } from '../own-mounts.js';
import { loadFuseNative } from './addon.js';
import { PathOperations } from './operations.js';

const DAY_SECONDS = 24 * 3600;
/** The addon copies the mount point into a buffer of this size. */
const PATH_BUFFER_SIZE = 1024;
/** Every request scans the leaked handles. At about this many, that doubles its time. */
const HANDLES_THAT_SLOW = 2000;
const LEAK_CHECK_INTERVAL_MS = 1000;
/** Not in `fs.constants`. Neither opening nor closing with it sends a request. */
const O_PATH = 0o10000000;

/**
 * libfuse 2 runs `fusermount` from the PATH, and throws away what it says. A system may have only fusermount3, which
 * does as well.
 */
async function withFusermount(action: () => Promise<void>): Promise<void> {
  if (canMountItself()) return action();
  const program = fusermount();
  const folder = mkdtempSync(join(tmpdir(), 'pcisim-'));
  const said = join(folder, 'said');
  const { PATH = '' } = process.env;
  try {
    const script = `#!/bin/sh\nexec ${shellWord(program)} "$@" 2>${shellWord(said)}\n`;
    writeFileSync(join(folder, 'fusermount'), script, { mode: 0o700 });
    process.env.PATH = `${folder}${delimiter}${PATH}`;
    await action();
  } catch (error) {
    throw new Error(readIfPresent(said)?.trim() || (error as Error).message);
  } finally {
    process.env.PATH = PATH;
    rmSync(folder, { recursive: true });
  }
}

export const mountNative: Engine = async (fileSystem, directory, { source, allowOther, warn }) => {
  const Fuse = loadFuseNative();
  if (Buffer.byteLength(directory) >= PATH_BUFFER_SIZE) {
    throw new EngineUnavailable(`fuse-native cannot mount at a path of ${PATH_BUFFER_SIZE} bytes or more`);
  }
  if (statSync(directory).dev !== statSync(dirname(directory)).dev) {
    throw new EngineUnavailable('fuse-native cannot mount at a directory that is itself a mount point');
  }
  const operations = new PathOperations(fileSystem);
  const fuse = new Fuse(directory, operations.table, { timeout: false });
  // It cannot invalidate. Names can be cached all the same, since the last step of every call still reaches us.
  const options = ['direct_io', 'use_ino', `entry_timeout=${DAY_SECONDS}`, 'attr_timeout=0', 'negative_timeout=0'];
  options.push(`fsname=${source}`, `subtype=${SUBTYPE}`);
  if (allowOther) options.push('allow_other', 'default_permissions');
  // A run mounts over a directory that holds files. Some versions of fusermount3 refuse the word.
  if (canMountItself()) options.push('nonempty');
  fuse._fuseOptions = () => `-o${options.join()}`;
  await withFusermount(
    () =>
      new Promise((resolve, reject) =>
        fuse.mount((error) => (error ? reject(new Error(`fuse-native could not mount ${directory}`)) : resolve())),
      ),
  );

  const leakCheck = setInterval(() => {
    if (fuse._threads.size < HANDLES_THAT_SLOW) return;
    clearInterval(leakCheck);
    warn(
      `fuse-native has leaked ${fuse._threads.size} handles under parallel use, and they slow every request; ` +
        'mount again, or use --engine direct',
    );
  }, LEAK_CHECK_INTERVAL_MS);

  return {
    // libfuse prints an error if the connection ends while requests are queued, as closes are after parallel use.
    // A descriptor that is never closed keeps the connection until the process ends.
    beforeDetach: () => new Promise((resolve) => open(directory, O_PATH, () => resolve())),
    // libfuse's threads cannot be stopped. They end with the process.
    async close() {
      clearInterval(leakCheck);
      await operations.close();
    },
  };
};
