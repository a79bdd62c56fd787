/** From the root of the tree. */
export const CONTROL_DIRECTORY = 'kernel/debug/pcisim';

/** From the root of the tree: see proc-mirror.ts. */
export const PROC_MIRROR = '.proc';

/** Where a directory that stands in for one of the host's keeps the original. */
export const ORIGINAL = '.host';

/**
 * A mount needs a directory, and none may be made on the host. So a tmpfs over this one, which the simulated /sys
 * hides in the end, holds all that is put together for the namespace.
 */
export const STAGE = '/sys/class';
export const STAGED_TREE = `${STAGE}/tree`;

/** The stand-in commands, as the command sees them. */
export const STAND_IN_PATH = '/dev/.pcisim';

export const SYSTEM_PATH = ['/usr/sbin', '/usr/bin', '/sbin', '/bin'];

/** Where a daemon in a namespace of its own mounts the tree, in a tmpfs over the directory above. */
export const PRIVATE_TREE = '/sys/bus/tree';
