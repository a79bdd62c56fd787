import { openSync } from 'node:fs';
import { thisUser } from '../attributes.js';
import { type Engine, EngineUnavailable } from '../engine.js';
import { FUSE_DEVICE, hasAdminCapability, runProgram } from '../host.js';
import { SUBTYPE } from '../mount-table.js';
import { serveDescriptor } from './session.js';

/** fusermount3 is no help here: it hands its descriptor over a socket, in a way that Node cannot receive. */
export const mountDirect: Engine = async (fileSystem, directory, { source, allowOther }) => {
  if (!hasAdminCapability()) {
    throw new EngineUnavailable(
      'the direct engine mounts only as root or in a user namespace, such as `pcisim run` and `unshare -Urm` make',
    );
  }
  const { uid, gid } = thisUser();
  const options = ['fd=3', 'rootmode=40000', `user_id=${uid}`, `group_id=${gid}`, 'nosuid', 'nodev'];
  if (allowOther) options.push('allow_other', 'default_permissions');
  const fd = openSync(FUSE_DEVICE, 'r+');
  const args = ['-i', '-n', '--no-canonicalize', '-t', `fuse.${SUBTYPE}`, '-o', options.join(), source, directory];
  const mounted = runProgram('mount', args, { fd });
  // Serves from the start, as mount(8) may look at what it has mounted.
  const session = serveDescriptor(fileSystem, fd);
  try {
    await mounted;
  } catch (error) {
    await session.close();
    throw error;
  }
  await session.ready;
  return session;
};
