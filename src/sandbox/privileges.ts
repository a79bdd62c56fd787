import { hasAdminCapability } from '../fuse/host.js';

/** Whether this is root, with the capability to mount. Anyone else needs a user namespace. */
export const mayMount = (): boolean => process.geteuid?.() === 0 && hasAdminCapability();

/** The start of a command line that runs the rest as root in a mount namespace. Our mounts stay in it. */
export function unshareMounts(withUserNamespace: boolean): string[] {
  return ['unshare', '--mount', '--propagation=slave', ...(withUserNamespace ? ['--map-root-user'] : [])];
}

// With these, root reaches the host's devices without /sys: by loading a module, by the I/O ports that pciutils turns
// to when sysfs fails, and through /proc/1/root.
const WITHHELD = '-sys_module,-sys_rawio,-sys_ptrace';

/** The start of a command line that runs the rest without those capabilities, and kills it if its parent dies. */
export const RESTRICT = ['setpriv', `--bounding-set=${WITHHELD}`, `--inh-caps=${WITHHELD}`, '--pdeathsig=KILL'];
