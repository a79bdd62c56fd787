import { chmodSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PCISIM, ROOT, scratchDirectory } from './cli.js';

export const IS_ROOT = process.getuid!() === 0;

export interface User {
  /** The start of a command line that runs the rest as this user. It leaves no process of its own. */
  prefix: string[];
  /** Node and the build, where the user can reach them. */
  node: string;
  dist: string;
  /** A directory that the user may write. */
  home: string;
}

export const thisUser = (): User => ({
  prefix: [],
  node: process.execPath,
  dist: dirname(PCISIM),
  home: scratchDirectory(),
});

const BECOME_NOBODY = `
  set -e
  mount -t tmpfs -o mode=755 pcisim-test "$1"
  cd "$1"
  mknod -m 666 fuse c 10 229
  mount --bind fuse /dev/fuse
  touch node
  mount --bind "$2" node
  mkdir dist node_modules
  mount --bind "$3" dist
  mount --bind "$4" node_modules
  cd "$5"
  shift 5
  exec setpriv --reuid=65534 --regid=65534 --clear-groups "$@"
`;

/**
 * Whoever runs the tests, unless that is root: then `nobody`, in a private mount namespace that has a /dev/fuse for
 * everyone and a view of the build, which may lie in root's home.
 */
export function ordinaryUser(): User {
  if (!IS_ROOT) return thisUser();
  const scratch = scratchDirectory();
  const [view, home] = [join(scratch, 'view'), join(scratch, 'home')];
  for (const directory of [view, home]) mkdirSync(directory);
  chmodSync(scratch, 0o755);
  chmodSync(home, 0o777);
  const places = [view, process.execPath, dirname(PCISIM), join(ROOT, 'node_modules'), home];
  const prefix = ['unshare', '--mount', 'sh', '-c', BECOME_NOBODY, 'sh', ...places];
  return { prefix, node: join(view, 'node'), dist: join(view, 'dist'), home };
}

/** The start of a command line that runs the rest as root in a mount namespace, where a test may mount freely. */
export const PRIVATE_MOUNTS = ['unshare', '--mount', ...(IS_ROOT ? [] : ['--map-root-user'])];
