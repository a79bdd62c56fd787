import { readFileSync, readdirSync, readlinkSync } from 'node:fs';

const ACCESS_MODE_BITS = 3;

/**
 * The descriptors above standard error that this process was started with, as for `3>log` or `<(command)`. Node has
 * marked them close-on-exec like its own, so they are told apart by kind. Call this before opening anything.
 */
export function inheritedDescriptors(): number[] {
  const open = readdirSync('/proc/self/fd').flatMap((name) => {
    try {
      const flags = /^flags:\s*(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${name}`, 'latin1'))?.[1] ?? '0';
      const target = readlinkSync(`/proc/self/fd/${name}`);
      return [{ fd: Number(name), target, mode: parseInt(flags, 8) & ACCESS_MODE_BITS }];
    } catch {
      return [];
    }
  });
  const isNodes = ({ target, mode }: (typeof open)[number]): boolean =>
    target.startsWith('anon_inode:') ||
    (target.startsWith('pipe:') && open.some((other) => other.target === target && other.mode !== mode));
  return open.filter((entry) => entry.fd > 2 && !isNodes(entry)).map(({ fd }) => fd);
}

export type Stream = number | 'ignore' | 'inherit' | 'pipe' | 'ipc';

/** Builds the `stdio` of a child process. */
export class DescriptorTable {
  readonly #streams: (Stream | undefined)[];

  /** The child gets each of `kept` under the same number. */
  constructor(standard: readonly [Stream, Stream, Stream], kept: readonly number[] = []) {
    this.#streams = [...standard];
    for (const fd of kept) this.#streams[fd] = fd;
  }

  /** Gives the number that the child has it under: one digit, as a POSIX shell can name no other. */
  add(stream: Stream): number {
    const fd = [3, 4, 5, 6, 7, 8, 9].find((candidate) => this.#streams[candidate] === undefined);
    if (fd === undefined) throw new Error('two of the file descriptors from 3 to 9 must be closed');
    this.#streams[fd] = stream;
    return fd;
  }

  get stdio(): Stream[] {
    return Array.from(this.#streams, (stream) => stream ?? 'ignore');
  }
}
