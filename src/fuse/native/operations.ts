import { constants } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Errno, ErrnoError, errnoNumber } from '../../pci/errors.js';
import type { FileSystem } from '../../sysfs/file-system.js';
import type { Inode } from '../../sysfs/inode.js';
import { type Caller, type Eventually, PAGE_SIZE } from '../../sysfs/node.js';
import type { OpenFile } from '../../sysfs/open-file.js';
import { accessOfOpenFlags, Attributes, NAME_MAX, thisUser } from '../attributes.js';
import { Handles } from '../handles.js';
import type { Done, NativeOperations } from './addon.js';

/** fuse-native does not say who calls. Where others are let in, the kernel holds them to the file modes. */
const CALLER: Caller = { privileged: true };
const UNCHANGED_ID = 2 ** 32 - 1;
const MAX_VOLATILE_KEPT = 4096;
const LAST_REPLIES_MS = 20;

/** Answers libfuse's calls, which name files by path, from the tree. */
export class PathOperations {
  readonly #attributes: Attributes;
  readonly #files = new Handles<OpenFile>();
  readonly #blocked = new Set<Done>();
  /** libfuse does not tell what the kernel forgets, so the volatile inodes used longest ago are let go instead. */
  readonly #volatile = new Set<Inode>();

  constructor(private readonly fileSystem: FileSystem) {
    this.#attributes = new Attributes(fileSystem, thisUser());
  }

  get table(): NativeOperations {
    const { fileSystem } = this;
    const attributes = this.#attributes;
    const id = (given: number): number | undefined => (given === UNCHANGED_ID ? undefined : given);
    return {
      getattr: this.#giving((path: string) => [this.#stat(this.#findOrFailAsOpenFile(path))]),
      readlink: this.#giving((path: string) => [fileSystem.readlink(this.#find(path))]),
      readdir: this.#giving((path: string) => this.#list(this.#find(path))),
      statfs: this.#giving(() => [{ bsize: PAGE_SIZE, frsize: PAGE_SIZE, namemax: NAME_MAX }]),
      open: this.#giving((path: string, flags: number) => [this.#open(path, flags)]),
      opendir: this.#doing((path: string) => this.#find(path)),
      release: this.#doing((_path: string, handle: number) => this.#files.take(handle)),
      access: this.#doing((path: string, mask: number) => attributes.checkAccess(this.#find(path), mask, CALLER)),
      truncate: this.#doing((path: string) => attributes.truncate(this.#findOrFailAsOpenFile(path), CALLER)),
      utimens: this.#doing((path: string, atime: number, mtime: number) =>
        attributes.touch(this.#find(path), { atime, mtime }, CALLER),
      ),
      chmod: this.#doing((path: string, mode: number) =>
        fileSystem.changeAttributes(this.#find(path), { mode }, CALLER),
      ),
      chown: this.#doing((path: string, uid: number, gid: number) =>
        fileSystem.changeAttributes(this.#find(path), { uid: id(uid), gid: id(gid) }, CALLER),
      ),
      read: this.#transferring((file, buffer, offset) => {
        const fill = (data: Uint8Array): number => {
          // The buffer is taken away from a call that was released.
          if (buffer.length > 0) buffer.set(data);
          return data.length;
        };
        const data = file.read(offset, buffer.length);
        return data instanceof Promise ? data.then(fill) : fill(data);
      }),
      write: this.#transferring((file, buffer, offset) => file.write(offset, buffer)),
      create: this.#refusing('EACCES'),
      mknod: this.#doing((_path: string, mode: number) => {
        throw new ErrnoError((mode & constants.S_IFMT) === constants.S_IFREG ? 'EACCES' : 'EPERM');
      }),
      ...Object.fromEntries(
        ['mkdir', 'rmdir', 'unlink', 'link', 'symlink', 'rename'].map((name) => [name, this.#refusing('EPERM')]),
      ),
    };
  }

  /** Releases every blocked caller. libfuse's threads send the replies, and do not say when they have. */
  async close(): Promise<void> {
    if (this.#blocked.size === 0) return;
    for (const done of this.#blocked) done(-errnoNumber('ENODEV'));
    this.#blocked.clear();
    await sleep(LAST_REPLIES_MS);
  }

  #statusFor(error: unknown): number {
    return -errnoNumber(this.fileSystem.errnoFor(error));
  }

  /** An operation whose last argument is the callback that takes its results. */
  #giving<Args extends unknown[]>(operation: (...args: Args) => unknown[]): (...args: [...Args, Done]) => void {
    return (...args) => {
      const done = args.pop() as Done;
      try {
        done(0, ...operation(...(args as unknown[] as Args)));
      } catch (error) {
        done(this.#statusFor(error));
      }
    };
  }

  #doing<Args extends unknown[]>(operation: (...args: Args) => unknown): (...args: [...Args, Done]) => void {
    return this.#giving((...args: Args) => (operation(...args), []));
  }

  #refusing(errno: Errno): (done: Done) => void {
    return this.#doing(() => {
      throw new ErrnoError(errno);
    });
  }

  #transferring(
    transfer: (file: OpenFile, buffer: Buffer, offset: number) => Eventually<number>,
  ): NativeOperations[string] {
    return (_path: string, handle: number, buffer: Buffer, _length: number, offset: number, done: Done) => {
      try {
        const count = transfer(this.#files.get(handle), buffer, offset);
        if (typeof count === 'number') return done(count);
        this.#blocked.add(done);
        void count
          .catch((error) => this.#statusFor(error))
          .then((status) => this.#blocked.delete(done) && done(status));
      } catch (error) {
        done(this.#statusFor(error));
      }
    };
  }

  /** The kernel has followed the links, so each step but the last is a directory unless the tree has changed since. */
  #search(path: string): Inode | undefined {
    let inode: Inode | undefined = this.fileSystem.root;
    for (const name of path.split('/')) {
      if (name !== '') inode = inode?.kind === 'directory' ? this.#lookup(inode, name) : undefined;
    }
    return inode;
  }

  #find(path: string): Inode {
    const inode = this.#search(path);
    if (!inode) throw new ErrnoError('ENOENT');
    return inode;
  }

  /** fstat arrives as a stat of the path. For the open file of a removed device, it fails as reading it would. */
  #findOrFailAsOpenFile(path: string): Inode {
    const inode = this.#search(path);
    if (inode) return inode;
    const isOpen = [...this.#files.values()].some((file) => file.inode.gone && `/${file.inode.path}` === path);
    throw new ErrnoError(isOpen ? 'ENODEV' : 'ENOENT');
  }

  #lookup(parent: Inode, name: string): Inode | undefined {
    const inode = this.fileSystem.lookup(parent, name);
    if (!inode || inode.cacheable) return inode;
    this.#volatile.delete(inode);
    this.#volatile.add(inode);
    for (const oldest of this.#volatile) {
      if (this.#volatile.size <= MAX_VOLATILE_KEPT) break;
      this.#volatile.delete(oldest);
      if (oldest !== parent && !this.#holdsOpenFile(oldest)) this.fileSystem.forget(oldest);
    }
    return inode;
  }

  #holdsOpenFile(directory: Inode): boolean {
    return [...this.#files.values()].some(({ inode }) => inode.path.startsWith(`${directory.path}/`));
  }

  #open(path: string, flags: number): number {
    const access = accessOfOpenFlags(flags);
    const inode = this.#search(path);
    if (inode) return this.#files.add(this.fileSystem.open(inode, access, CALLER));
    // The kernel still had the name. With ESTALE it looks again, and then tries to create the file if it was asked to.
    const mayCreate = access.write && this.#search(path.slice(0, path.lastIndexOf('/')));
    throw new ErrnoError(mayCreate ? 'ESTALE' : 'ENOENT');
  }

  #stat(inode: Inode): object {
    return { blksize: PAGE_SIZE, ...this.#attributes.stat(inode) };
  }

  /** libfuse keeps the whole listing for each open directory. The attributes give it the entries' types. */
  #list(directory: Inode): [string[], object[]] {
    const names = ['.', '..'];
    const stats = [this.#stat(directory), this.#stat(directory.parent ?? directory)];
    for (const name of this.fileSystem.list(directory)) {
      const inode = this.#lookup(directory, name);
      if (!inode) continue;
      names.push(name);
      stats.push(this.#stat(inode));
    }
    return [names, stats];
  }
}
