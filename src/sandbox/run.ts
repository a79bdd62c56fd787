import { setTimeout as sleep } from 'node:timers/promises';
import { RELAYED_SIGNALS } from './guard.js';
import { type RunRequest, serve } from './serving.js';

/** How long killed processes get to go quietly before those that wait for the daemon are released. */
const RELEASE_AFTER_MS = 200;

/** Runs one command on a machine of its own, with this process's signals. Resolves to its exit status. */
export async function run(request: RunRequest): Promise<number> {
  const { sandbox, modules, lost, stop } = await serve(request);
  let watch: NodeJS.Timeout | undefined;
  try {
    const failure = await new Promise<string | undefined>((resolve, reject) => {
      void lost.then(() => resolve('the daemon died, so the run was ended'));
      sandbox.start(modules).then(() => {
        for (const signal of RELAYED_SIGNALS) {
          process.on(signal, () => {
            sandbox.relay(signal);
            watch ??= setInterval(() => sandbox.doomed && resolve(undefined), RELEASE_AFTER_MS).unref();
          });
        }
        void sandbox.status.then(() => resolve(undefined));
        void sandbox.unguarded?.then(() => resolve('the process that cleans up was killed, so the run was ended'));
      }, reject);
    });
    if (failure) throw new Error(failure);
  } finally {
    clearInterval(watch);
    await Promise.race([sandbox.end(), sleep(RELEASE_AFTER_MS, undefined, { ref: false })]);
    await stop();
    await sandbox.end();
  }
  return sandbox.status;
}
