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

/** A file of the simulator's own, of a page at most. */
export function controlFile({ show, store }: Operations): TextFile {
  const storeTrimmed = async (text: string): Promise<void> => {
    try {
      await store?.(text.trim());
    } catch (error) {
      throw error instanceof InputError ? new ErrnoError('EINVAL', error.message) : error;
    }
  };
  return file({ show, store: store && storeTrimmed });
}

/** One of any length. It tells its true size, since sendfile and Node's readFile both stop there. */
export function longFile(operations: Omit<Operations, 'show'> & { show(): string }): TextFile {
  return { ...controlFile(operations), size: () => Buffer.byteLength(operations.show()), lifetime: 'volatile' };
}

/** One of any length, which cannot be rendered just to measure it. At size 0, read() goes on to the end. */
export function unsizedFile(operations: Operations): TextFile {
  return { ...controlFile(operations), size: () => 0 };
}

export const lines = (rows: Iterable<string>): string => [...rows].map((row) => `${row}\n`).join('');
