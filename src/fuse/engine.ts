import type { FileSystem } from '../sysfs/file-system.js';

export const ENGINES = ['fuse-native', 'direct'] as const;
export type EngineName = (typeof ENGINES)[number];

export interface EngineOptions {
  /** What the mount table shows as the mount's source. */
  readonly source: string;
  /** Lets other users in. They are then held to the file modes. */
  readonly allowOther?: boolean;
  /** Takes a line for the user. */
  readonly warn: (message: string) => void;
}

/** An engine at work. */
export interface Service {
  /** Settles when the engine learns that the mount has ended. Not every engine does. */
  readonly closed?: Promise<void>;
  /** Called before this process takes the mount away. */
  beforeDetach?(): Promise<void>;
  /** Releases every blocked caller and stops serving. */
  close(): Promise<void>;
}

/** Resolves once the tree answers at `directory`. */
export type Engine = (fileSystem: FileSystem, directory: string, options: EngineOptions) => Promise<Service>;

/** The engine cannot work here, and has changed nothing. The other one may. */
export class EngineUnavailable extends Error {}
