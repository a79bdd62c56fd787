import { existsSync, lstatSync, readdirSync } from 'node:fs';
import type { FileSystem } from '../sysfs/file-system.js';
import { type Listing, directory, entries, link } from '../sysfs/node.js';
import { CONTROL_DIRECTORY, ORIGINAL, PROC_MIRROR } from './paths.js';

/** A kernel built without modules has no /proc/modules to mount over, and procfs takes no new files or overlays. */
export const needsProcMirror = (): boolean => !existsSync('/proc/modules');

/** Where it is needed, adds to the tree an unlisted directory to put at /proc: `modules`, and links to the rest. */
export function addProcMirror(fileSystem: FileSystem): void {
  const { root } = fileSystem;
  if (!needsProcMirror() || root.node.kind !== 'directory') return;
  const links: Listing = {
    names: () => readdirSync('/proc').sort((a, b) => (Number(a) || 0) - (Number(b) || 0)),
    find: (name) =>
      lstatSync(`/proc/${name}`, { throwIfNoEntry: false }) &&
      link(`${PROC_MIRROR}/${ORIGINAL}/${name}`, /^\d+$/.test(name) ? 'volatile' : undefined),
  };
  const modules = fileSystem.resolve(`${CONTROL_DIRECTORY}/proc/modules`, true).node;
  const mirror = directory(entries({ modules }), unlisted(entries({ [ORIGINAL]: directory() })), links);
  root.node = directory(...root.node.listings, unlisted(entries({ [PROC_MIRROR]: mirror })));
}

function unlisted({ find }: Listing): Listing {
  return { names: () => [], find };
}
