// fuse-native mounts for itself, so for `run` the process that holds the machine needs a mount namespace of its own.
import { execFileSync } from 'node:child_process';
import type { Service } from '../fuse/engine.js';
import { mountNative } from '../fuse/native/engine.js';
import { keepAcrossExec } from '../os/files.js';
import { mount } from '../os/mount.js';
import { unshare } from '../os/namespaces.js';
import { isOnlyUser } from '../os/procfs.js';
import { SYSTEM_PATH } from '../os/programs.js';
import { execute } from '../os/spawn.js';
import { printable } from '../pci/text.js';
import type { FileSystem } from '../sysfs/file-system.js';
import { PRIVATE_TREE } from './paths.js';
import { asRootOfNamespace, mayMount } from './privileges.js';

/** Starts this program again, as the same process, where it may mount. */
function restartAsRoot(descriptors: readonly number[]): void {
  const [unshareProgram = '', ...flags] = asRootOfNamespace();
  // Once this process has become `unshare`, a refusal could no longer be explained.
  execFileSync(unshareProgram, [...flags, 'true'], { stdio: 'pipe', env: { PATH: SYSTEM_PATH.join(':') } });
  descriptors.forEach(keepAcrossExec);
  execute(unshareProgram, [...flags, process.execPath, ...process.execArgv, ...process.argv.slice(1)], process.env);
}

export function enterOwnNamespace(descriptors: readonly number[]): void {
  if (!mayMount()) restartAsRoot(descriptors);
  unshare('mnt');
  mount('/', { flags: ['recursive', 'slave'] });
}

/** The mount goes with the namespace, so there is nothing to check or to unmount. */
export async function mountPrivately(fileSystem: FileSystem): Promise<Service & { directory: string }> {
  const warn = (message: string): void => console.error(`pcisim: ${printable(message)}`);
  // To hold other users to the file modes, the kernel asks about every directory on the way to each file.
  const allowOther = !isOnlyUser();
  const service = await mountNative(fileSystem, PRIVATE_TREE, { source: 'pcisim', allowOther, warn });
  return { ...service, directory: PRIVATE_TREE };
}
