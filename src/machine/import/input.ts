import { type FileHandle, open } from 'node:fs/promises';
import { getSystemErrorMap } from 'node:util';
import { InputError } from '../../pci/errors.js';
import { MAX_FILE_BYTES } from '../limits.js';

const CHUNK_SIZE = 1 << 20;

export const formatBytes = (bytes: number): string =>
  bytes >= 2 ** 30 ? `${bytes / 2 ** 30} GiB` : `${bytes / 2 ** 20} MiB`;

/** Turns a failed system call into a message about `path`. Other errors pass. */
export function fileError(path: string, error: unknown): unknown {
  const errno = (error as NodeJS.ErrnoException | undefined)?.errno;
  return errno === undefined ? error : new InputError(`${path}: ${getSystemErrorMap().get(errno)?.[1] ?? error}`);
}

/** Bytes that can be read once, in order: a file, a pipe, or what a decompressor gives. */
export class Input {
  private pending: Buffer = Buffer.alloc(0);

  /** `chunks` may reuse its buffer once it is asked for the next. */
  constructor(
    readonly name: string,
    private readonly chunks: AsyncIterator<Buffer>,
    private readonly knownSize = 0,
  ) {}

  /** The next `length` bytes, left to be read again. Fewer at the end. */
  async peek(length: number): Promise<Buffer> {
    while (this.pending.length < length) {
      const held = Buffer.from(this.pending);
      const next = await this.chunks.next();
      this.pending = next.done ? held : held.length > 0 ? Buffer.concat([held, next.value]) : next.value;
      if (next.done) break;
    }
    return this.pending.subarray(0, length);
  }

  /** At most `length` bytes, valid until the next call. Empty at the end. */
  private async readSome(length: number): Promise<Buffer> {
    await this.peek(1);
    const bytes = this.pending.subarray(0, length);
    this.pending = this.pending.subarray(bytes.length);
    return bytes;
  }

  /** The next `length` bytes. Fewer at the end. */
  private async read(length: number): Promise<Buffer> {
    // Pages of the buffer that stay unused are never touched, so they cost nothing.
    const bytes = Buffer.allocUnsafe(length);
    let filled = 0;
    for (let part; filled < length && (part = await this.readSome(length - filled)).length > 0;) {
      filled += part.copy(bytes, filled);
    }
    return bytes.subarray(0, filled);
  }

  async readAll(): Promise<Buffer> {
    const tooLarge = new InputError(`${this.name}: larger than the limit of ${formatBytes(MAX_FILE_BYTES)}`);
    if (this.knownSize > MAX_FILE_BYTES) throw tooLarge;
    const parts: Buffer[] = [];
    for (let total = 0; (await this.peek(1)).length > 0;) {
      const part = await this.read(Math.max(this.knownSize - total, CHUNK_SIZE));
      if ((total += part.length) > MAX_FILE_BYTES) throw tooLarge;
      parts.push(part);
    }
    return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
  }

  /** All that is left, in chunks that the taker may keep. */
  async *copiedChunks(): AsyncGenerator<Buffer> {
    for (let part; (part = await this.readSome(CHUNK_SIZE)).length > 0;) yield Buffer.from(part);
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}

async function* chunksOf(path: string, file: FileHandle): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafe(CHUNK_SIZE);
  try {
    for (let length; (length = (await file.read(buffer, 0, CHUNK_SIZE, null)).bytesRead) > 0;) {
      yield buffer.subarray(0, length);
    }
  } catch (error) {
    throw fileError(path, error);
  } finally {
    await file.close();
  }
}

export async function openInput(path: string, size: number): Promise<Input> {
  try {
    return new Input(path, chunksOf(path, await open(path, 'r')), size);
  } catch (error) {
    // Standard input cannot be opened by name when it is a socket, as it is for a child of Node.
    if (path === '/dev/stdin') return new Input(path, process.stdin[Symbol.asyncIterator]());
    throw fileError(path, error);
  }
}
