import { ErrnoError } from '../../pci/errors.js';
import type { FileSystem } from '../../sysfs/file-system.js';
import type { Inode } from '../../sysfs/inode.js';
import { ROOT_ID } from './protocol.js';

/** An inode of the kernel's. Several can stand for one of ours, each with a lock and a cached link of its own. */
export interface KernelNode {
  readonly id: number;
  readonly inode: Inode;
  /** Where a link led when it was looked up. */
  readonly target: string | undefined;
  /** How often it was handed out and not yet forgotten. */
  lookups: number;
  /** How often it is open, and how often of those for writing. */
  opens: number;
  writers: number;
  /** Whether it was read through the page cache, after which the kernel's idea of its size is wrong. */
  paged: boolean;
  /** The one before it that stands for the same inode. */
  older: KernelNode | undefined;
}

const GONE_NODES_KEPT = 256;
const FEWEST_BETWEEN_SWEEPS = 1024;

/** The nodes that the kernel remembers. */
export class Nodes {
  readonly #byId = new Map<number, KernelNode>();
  readonly #newest = new Map<Inode, KernelNode>();
  #nextId = ROOT_ID;
  #sweepAtId = FEWEST_BETWEEN_SWEEPS;

  constructor(private readonly fileSystem: FileSystem) {
    this.handOut(fileSystem.root);
  }

  get(id: number): KernelNode {
    const node = this.#byId.get(id);
    if (!node) throw new ErrnoError('ENOENT');
    return node;
  }

  newestOf(inode: Inode): KernelNode | undefined {
    return this.#newest.get(inode);
  }

  /** Counts a lookup. With `fresh`, the kernel gets a node that it has not seen. */
  handOut(inode: Inode, fresh = false): KernelNode {
    const target = inode.node.kind === 'link' ? inode.node.target : undefined;
    if (this.#nextId >= this.#sweepAtId) this.#sweep();
    let node = this.newestOf(inode);
    if (!node || fresh || node.paged || node.target !== target) {
      node = { id: this.#nextId++, inode, target, lookups: 0, opens: 0, writers: 0, paged: false, older: node };
      this.#byId.set(node.id, node);
      this.#newest.set(inode, node);
    }
    node.lookups++;
    return node;
  }

  forget(id: number, lookups: number): void {
    const node = this.#byId.get(id);
    if (!node || id === ROOT_ID || (node.lookups -= lookups) > 0) return;
    this.#byId.delete(id);
    let newer = this.newestOf(node.inode);
    while (newer && newer.older !== node) newer = newer.older;
    if (newer) {
      newer.older = node.older;
    } else if (node.older) {
      this.#newest.set(node.inode, node.older);
    } else {
      this.#newest.delete(node.inode);
      this.fileSystem.forget(node.inode);
    }
  }

  /**
   * What was in use as its directory went stays in the kernel's caches until memory runs short, and here it would keep
   * a whole removed device alive. Some are kept all the same, as one may be a working directory.
   */
  #sweep(): void {
    const gone = [...this.#byId.values()].filter(({ inode, opens }) => inode.gone && opens === 0);
    for (const { id, lookups } of gone.slice(0, -GONE_NODES_KEPT)) this.forget(id, lookups);
    this.#sweepAtId = this.#nextId + Math.max(FEWEST_BETWEEN_SWEEPS, this.#byId.size);
  }
}
