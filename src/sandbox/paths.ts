/** From the root of the tree. */
export const CONTROL_DIRECTORY = 'kernel/debug/pcisim';

/** Where a directory that stands in for one of the host's keeps the original. */
export const ORIGINAL = '.host';

/**
 * A mount needs a directory, and none may be made on the host. So a tmpfs over this one, which the simulated /sys
 * hides in the end, holds all that is put together for the namespace.
 */
export const STAGE = '/sys/class';
export const STAGED_TREE = `${STAGE}/tree`;
export const STAGED_CONTROL = `${STAGED_TREE}/${CONTROL_DIRECTORY}`;

/** The stand-in commands, as the command sees them. */
export const STAND_IN_PATH = '/dev/.pcisim';

/** Where fuse-native mounts the tree for a run. It looks first from another thread, so the host must have this too. */
export const PRIVATE_TREE = '/sys/bus';
