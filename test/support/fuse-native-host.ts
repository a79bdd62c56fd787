// A process that holds many machines on fuse-native, whose threads and descriptors stay until it ends. It must be root
// of a mount namespace. Its argument is a directory for the mount points.
import { mkdtempSync } from 'node:fs';
import { mountNative } from '../../src/fuse/native/engine.js';
import { Rpc, type RpcMessage } from '../../src/sandbox/rpc.js';
import type { FileSystem } from '../../src/sysfs/file-system.js';
import { type InProcessOptions, executeInProcess } from './in-process.js';

async function mountTree(fileSystem: FileSystem) {
  const directory = mkdtempSync(`${process.argv[2]}/`);
  await mountNative(fileSystem, directory, { source: 'pcisim', warn: console.error });
  return directory;
}

const methods = {
  execute: ({ argv, ...options }: InProcessOptions & { argv: string[] }) =>
    executeInProcess(argv, { ...options, mountTree }),
};
export type FuseNativeHost = typeof methods;

const rpc = new Rpc((message) => process.send!(message), methods);
process.on('message', (message) => rpc.receive(message as RpcMessage)).on('disconnect', () => process.exit());
