import { allOnes } from '../../pci/config.js';
import { Bridge, BridgeControl, Capability, Express, Header } from '../../pci/registers.js';
import type { Device } from '../device.js';
import type { Kernel } from '../kernel.js';

export const READY_TIMEOUT_MS = 60_000;
/** A device may take this long by the specification, so shorter waits are not logged. */
export const QUIET_WAIT_MS = 1000;

export const asksForRetry = (idDword: number): boolean => (idDword & 0xffff) === 0x0001;

/** Where a root port shows retries, the Vendor ID tells without an aborted read. A VF has none, so ask Command. */
function isReady(device: Device): boolean {
  const root = device.upstreamBridge?.rootPort?.capability(Capability.EXPRESS);
  if (!root?.test(Express.RTCTL, Express.RTCTL_RETRY_VISIBLE)) return device.answers;
  const ids = device.config.read(Header.VENDOR_ID, 4);
  return !asksForRetry(ids) && (ids !== allOnes(4) || (device.physical !== undefined && device.answers));
}

/** Does the waiting of one operation, and adds it up. */
export class Waiter {
  total = 0;

  constructor(private readonly kernel: Kernel) {}

  sleep(ms: number): Promise<void> {
    this.total += ms;
    return this.kernel.sleep(ms);
  }

  /** Polls at doubling intervals. Returns false if it gave up. */
  async untilReady(device: Device, after: string, timeout = READY_TIMEOUT_MS): Promise<boolean> {
    let delay = 1;
    for (; !isReady(device); delay *= 2) {
      if (device.disconnected) return false;
      const givingUp = delay > timeout;
      if (givingUp || delay > QUIET_WAIT_MS) {
        device.log(`not ready ${delay - 1}ms after ${after}; ${givingUp ? 'giving up' : 'waiting'}`);
      }
      if (givingUp) return false;
      await this.sleep(delay);
    }
    if (delay > QUIET_WAIT_MS) device.log(`ready ${delay - 1}ms after ${after}`);
    return true;
  }

  /** Returns false if transactions are still pending after 700 ms. */
  async untilQuiet(pending: () => boolean): Promise<boolean> {
    for (const ms of [100, 200, 400]) {
      if (!pending()) return true;
      await this.sleep(ms);
    }
    return !pending();
  }
}

/** Runs the wait for a reset that has begun. On platforms that ask for it, its polls are not reported as errors. */
export async function withAbortsIgnored<T>(bridge: Device | undefined, wait: () => Promise<T>): Promise<T> {
  const mode = BridgeControl.MASTER_ABORT_MODE;
  if (!bridge?.kernel.platform.clearMasterAbortMode || !bridge.config.test(Bridge.CONTROL, mode)) return wait();
  bridge.config.clear(Bridge.CONTROL, mode);
  try {
    return await wait();
  } finally {
    bridge.config.set(Bridge.CONTROL, mode);
  }
}
