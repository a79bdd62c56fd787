import type { FileSystem } from '../sysfs/file-system.js';

export const ENGINES = ['fuse-native', 'direct'] as const;
export type EngineName = (typeof ENGINES)[number];

export interface EngineOptions {
  /** Lets other users in. They are then held to the file modes. */
  readonly allowOther?: boolean;
  /** Takes a line for the user. */
  readonly warn: (message: string) => void;
}

export interface Mounted {
  /** Settles when the mount has ended, whoever ended it. */
  readonly closed: Promise<void>;
  /** Releases every blocked caller and unmounts, also while the tree is in use. */
  unmount(): Promise<void>;
}

/** Resolves once the tree answers at `directory`. */
export type Engine = (fileSystem: FileSystem, directory: string, options: EngineOptions) => Promise<Mounted>;
