// A file system that does nothing: one constant file, reached by the same steps as an attribute is.
//   do-nothing.js ENGINE LINK TARGET DIRECTORY
import { mountTree } from '../../src/fuse/mount.js';
import { FileSystem } from '../../src/sysfs/file-system.js';
import { file, folder, link } from '../../src/sysfs/node.js';

const [engine, linkPath, target, directory] = process.argv.slice(2);

const nested = (path, node) => path.split('/').reduceRight((inner, name) => folder({ [name]: inner }), node);
const branches = [nested(linkPath, link(target)), nested(`${target}/vendor`, file({ show: () => '0x8086\n' }))];
const root = { kind: 'directory', listings: branches.flatMap(({ listings }) => listings) };

const mounted = await mountTree(new FileSystem(root), directory, { engine, warn: console.error });
process.on('SIGTERM', mounted.unmount).on('SIGINT', mounted.unmount);
console.log('ready');
await mounted.closed;
process.exit();
