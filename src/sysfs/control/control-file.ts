import { ErrnoError, InputError } from '../../pci/errors.js';
import { type Eventually, type TextFile, file } from '../node.js';

interface Operations {
  show?(): Eventually<string>;
  /** Takes the text without the space around it. */
  store?(text: string): Eventually<unknown>;
}

export function invalid(reason: string): never {
  throw new ErrnoError('EINVAL', reason);
}

/** A file of the simulator's own. As in debugfs, it has no size, so it may be of any length. */
export function controlFile({ show, store }: Operations): TextFile {
  const storeTrimmed = async (text: string): Promise<void> => {
    try {
      await store?.(text.trim());
    } catch (error) {
      throw error instanceof InputError ? new ErrnoError('EINVAL', error.message) : error;
    }
  };
  return file({ size: 0, show, store: store && storeTrimmed });
}

export const lines = (rows: Iterable<string>): string => [...rows].map((row) => `${row}\n`).join('');
