import type { Inode } from '../../sysfs/inode.js';
import type { Channel } from './channel.js';
import type { KernelNode, Nodes } from './nodes.js';
import { Message, Notification } from './protocol.js';

/**
 * A notification needs its directory's lock. `rm` on a file that is being written holds that lock until the write
 * returns, so a write cannot wait for its notifications for ever.
 */
const LONGEST_WAIT_MS = 5000;

/** Takes out of the kernel's caches what has left the tree. */
export class Invalidator {
  readonly #underWay = new Set<Promise<void>>();

  constructor(
    private readonly nodes: Nodes,
    private readonly channel: Channel,
  ) {}

  dropEntry(inode: Inode): void {
    const parent = inode.parent && this.nodes.newestOf(inode.parent);
    if (!parent || !this.nodes.newestOf(inode)) return;
    const message = new Message().i64(parent.id).u32(Buffer.byteLength(inode.name)).u32(0).text(inode.name).zeros(1);
    const sent = this.channel.notify(message.finish(0, Notification.invalidateEntry));
    this.#underWay.add(sent);
    void sent.then(() => this.#underWay.delete(sent));
  }

  dropAttributes(node: KernelNode): Promise<void> {
    const keepPages = -1;
    return this.channel.notify(
      new Message().i64(node.id).i64(keepPages).i64(0).finish(0, Notification.invalidateInode),
    );
  }

  /** Resolves once the kernel has dropped every entry reported so far. */
  settled(): Promise<void> | undefined {
    if (this.#underWay.size === 0) return undefined;
    const awaited = [...this.#underWay];
    return new Promise((resolve) => {
      const giveUp = setTimeout(() => {
        for (const stuck of awaited) this.#underWay.delete(stuck);
        resolve();
      }, LONGEST_WAIT_MS);
      void Promise.all(awaited).then(() => {
        clearTimeout(giveUp);
        resolve();
      });
    });
  }
}
