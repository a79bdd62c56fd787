import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

/** What fits in a socket's name. Two places with the same ending merely take turns. */
const NAME_BYTES = 90;
const LONGEST_WAIT_MS = 10_000;

/**
 * Keeps two processes from both finding a mount point free. The lock is an abstract socket's name, which leaves no file
 * and goes with its process. Anyone can take such a name, so it is not waited for without end.
 */
export async function withPlaceLock<T>(directory: string, action: () => Promise<T>): Promise<T> {
  const name = `\0pcisim:${Buffer.from(directory).toString('base64').slice(-NAME_BYTES)}`;
  const server = createServer((connection) => connection.destroy());
  const isTaken = (): Promise<boolean> =>
    once(server.listen(name), 'listening').then(
      () => false,
      ({ code }: NodeJS.ErrnoException) => code === 'EADDRINUSE',
    );
  const deadline = performance.now() + LONGEST_WAIT_MS;
  while ((await isTaken()) && performance.now() < deadline) await sleep(10);
  try {
    return await action();
  } finally {
    server.close();
  }
}
