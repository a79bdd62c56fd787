import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { EngineUnavailable } from '../engine.js';

/** Takes 0, a count or a negated errno, and then the operation's results. */
export type Done = (status: number, ...results: unknown[]) => void;

export type NativeOperations = Record<string, (...args: never[]) => void>;

/** The parts of fuse-native's class that we use. The two private ones are why its version is fixed. */
export interface Fuse {
  mount(done: (error: Error | null) => void): void;
  _fuseOptions(): string;
  /** One for each worker thread that libfuse has ever started. */
  readonly _threads: ReadonlySet<unknown>;
}

type FuseClass = new (directory: string, operations: NativeOperations, options: { timeout: false }) => Fuse;

/** Not in `os.constants`. The same on every processor that the addon is built for. */
const RTLD_NODELETE = 0x1000;

/** The addon wants libfuse.so.2, which few systems still have. The package ships it under another name. */
function preloadLibfuse(packageFolder: string): void {
  const { RTLD_NOW, RTLD_GLOBAL } = constants.dlopen;
  const library = join(packageFolder, 'prebuilds', `linux-${process.arch}`, 'libfuse.so');
  try {
    process.dlopen({ exports: {} }, library, RTLD_NOW | RTLD_GLOBAL | RTLD_NODELETE);
  } catch {
    // It is not a Node module, so this always throws. It stays loaded all the same.
  }
}

export function loadFuseNative(): FuseClass {
  const load = createRequire(import.meta.url);
  try {
    preloadLibfuse(dirname(load.resolve('fuse-native')));
    return load('fuse-native') as FuseClass;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const reason = code === 'MODULE_NOT_FOUND' ? 'it is not installed' : message.split('\n', 1)[0];
    throw new EngineUnavailable(`cannot load fuse-native: ${reason}`);
  }
}
