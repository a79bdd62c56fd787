import {
  type AerError,
  CORRECTABLE_ERRORS,
  RootStatus,
  type Severity,
  UNCORRECTABLE_ERRORS,
} from '../pci/aer-errors.js';
import { ErrnoError } from '../pci/errors.js';
import { Aer, Capability, Express, facesDownstream } from '../pci/registers.js';
import { hex } from '../pci/text.js';
import type { DeviceConfig } from './device-config.js';
import type { Device } from './device.js';
import { tellDriver } from './drivers/binding.js';
import { walkDevices } from './hierarchy/walk.js';
import { DeviceMap, type Part } from './part.js';
import { locksOf, resetBus } from './reset/reset.js';
import { restoreState } from './saved-state.js';
import { Mutex } from './support/mutex.js';

/** Keyed by severity for a total, `SEVERITY ERROR` for one error, and `root SEVERITY` for what a root port received. */
type ErrorCounts = Map<string, number>;

const SEVERITY_NAMES = {
  correctable: 'Correctable',
  nonfatal: 'Uncorrectable (Non-Fatal)',
  fatal: 'Uncorrectable (Fatal)',
};
const ALL_INTERRUPTS = 0x7;

// Status bits by the layer that detects them, and by the agent that is to blame.
const LAYERS = {
  correctable: [
    ['Physical', 0x1],
    ['Data Link', 0x11c0],
  ],
  other: [['Data Link', 0x10]],
} as const;
const AGENTS = {
  correctable: [['Transmitter', 0x1100]],
  other: [
    ['Completer', 0x8000],
    ['Requester', 0x10_4000],
  ],
} as const;

const counts = new DeviceMap<ErrorCounts>();

/** Undefined for a device whose errors the kernel does not handle. */
export const errorCountsOf = (device: Device): ReadonlyMap<string, number> | undefined => counts.get(device);

export const errorReporting: Part = {
  probe(device) {
    const aer = device.capability(Capability.AER);
    if (!aer || device.kernel.commandLine.pci.has('noaer')) return;
    counts.set(device, new Map());
    for (const status of [Aer.COR_STATUS, Aer.UNCOR_STATUS]) clearStatus(aer, status);
    device.capability(Capability.EXPRESS)?.set(Express.DEVCTL, Express.DEVCTL_REPORT_ERRORS);
  },
  savedRegisters(device) {
    const own = [Aer.UNCOR_MASK, Aer.UNCOR_SEVERITY, Aer.COR_MASK, Aer.CONTROL];
    return device.capability(Capability.AER)?.locate(4, device.rootPort === device ? [...own, Aer.ROOT_COMMAND] : own);
  },
};

/** The root port's part, which is on while its driver has it. */
export function setErrorInterrupts(port: Device, on: boolean): void {
  if (port.rootPort === port && counts.has(port))
    port.capability(Capability.AER)?.write(Aer.ROOT_COMMAND, 4, on ? ALL_INTERRUPTS : 0);
}

function clearStatus(aer: DeviceConfig | undefined, register: number): void {
  const status = aer?.read(register, 4);
  if (status) aer?.write(register, 4, status);
}

function count(device: Device, key: string): void {
  const errorCounts = counts.get(device);
  errorCounts?.set(key, (errorCounts.get(key) ?? 0) + 1);
}

/** Logs and counts the errors of one severity that the device holds, and gives their bits. */
function report(device: Device, aer: DeviceConfig, severity: Severity): number {
  const correctable = severity === 'correctable';
  const [statusAt, maskAt] = correctable ? [Aer.COR_STATUS, Aer.COR_MASK] : [Aer.UNCOR_STATUS, Aer.UNCOR_MASK];
  const [status, mask] = [aer.read(statusAt, 4), aer.read(maskAt, 4)];
  const fatalBits = aer.read(Aer.UNCOR_SEVERITY, 4);
  const bits = (status & ~mask & (correctable ? ~0 : severity === 'fatal' ? fatalBits : ~fatalBits)) >>> 0;
  const kind = correctable ? 'correctable' : 'other';
  const layer = LAYERS[kind].find(([, detected]) => bits & detected)?.[0] ?? 'Transaction';
  const agent = AGENTS[kind].find(([, blamed]) => bits & blamed)?.[0] ?? 'Receiver';
  device.log(`PCIe Bus Error: severity=${SEVERITY_NAMES[severity]}, type=${layer} Layer, (${agent} ID)`);
  const ids = `${hex(device.ids.vendor, 4)}:${hex(device.ids.device, 4)}`;
  device.log(`  device [${ids}] error status/mask=${hex(status, 8)}/${hex(mask, 8)}`);
  const first = correctable ? undefined : aer.read(Aer.CONTROL, 4) & Aer.FIRST_ERROR_POINTER;
  for (const [bit, name] of correctable ? CORRECTABLE_ERRORS : UNCORRECTABLE_ERRORS) {
    if (!(bits & (1 << bit))) continue;
    device.log(`   [${String(bit).padStart(2)}] ${name.padEnd(22)}${bit === first ? ' (First)' : ''}`);
    count(device, `${severity} ${name}`);
  }
  count(device, severity);
  return bits;
}

/** Tells the drivers below the port that is affected, and after a fatal error resets its link. */
async function recover(device: Device, fatal: boolean): Promise<boolean> {
  const port = facesDownstream(device.portType) ? device : device.upstreamBridge;
  const bus = port?.subordinate;
  if (!port || !bus) return false;
  const recovered = await Mutex.holdAll(
    () => locksOf(port, bus),
    async () => {
      const below = [...walkDevices(bus)];
      const helpless = below.filter((other) => !other.isBridge && !other.binding?.driver.handlesErrors);
      for (const other of below) tellDriver(other, 'error_detected');
      for (const other of helpless) other.log("AER: can't recover (no error_detected callback)");
      const outcome = fatal ? await resetBus(port, bus) : 'ok';
      if (fatal)
        port.log(
          `AER: ${port.rootPort === port ? 'Root' : 'Downstream'} Port link has been reset (${outcome === 'ok' ? 0 : -25})`,
        );
      if (outcome !== 'ok') port.log('AER: subordinate device reset failed');
      if (outcome !== 'ok' || helpless.length > 0) return false;
      for (const other of fatal ? below : []) {
        restoreState(other);
        tellDriver(other, 'slot_reset');
      }
      for (const other of below) tellDriver(other, 'resume');
      return true;
    },
  );
  port.log(`AER: device recovery ${recovered ? 'successful' : 'failed'}`);
  return recovered;
}

/** The root port's interrupt: it names the sender, whose own registers say what went wrong. */
async function handleInterrupt(root: Device, rootAer: DeviceConfig): Promise<void> {
  const status = rootAer.read(Aer.ROOT_STATUS, 4);
  clearStatus(rootAer, Aer.ROOT_STATUS);
  const received: Severity[] = [];
  if (status & RootStatus.CORRECTABLE) received.push('correctable');
  if (status & RootStatus.UNCORRECTABLE) received.push(status & RootStatus.FATAL ? 'fatal' : 'nonfatal');
  for (const severity of received) {
    count(root, `root ${severity}`);
    const sourceId = rootAer.read(Aer.SOURCE_ID + (severity === 'correctable' ? 0 : 2), 2);
    const source = [root, ...(root.subordinate ? walkDevices(root.subordinate) : [])].find(
      ({ routingId }) => routingId === sourceId,
    );
    const aer = source?.capability(Capability.AER);
    if (!source || !aer) continue;
    root.log(`AER: ${SEVERITY_NAMES[severity]} error message received from ${source.name}`);
    const bits = report(source, aer, severity);
    if (severity !== 'correctable' && !(await recover(source, severity === 'fatal'))) continue;
    aer.write(severity === 'correctable' ? Aer.COR_STATUS : Aer.UNCOR_STATUS, 4, bits);
    source.capability(Capability.EXPRESS)?.write(Express.DEVSTA, 2, Express.DEVSTA_ERRORS);
  }
}

/** Makes the device detect an error, and returns once the kernel has dealt with it. */
export async function injectError(device: Device, error: AerError): Promise<void> {
  if (!device.capability(Capability.AER)) throw new ErrnoError('EINVAL', `${device.name} has no AER capability`);
  if (!device.answers) throw new ErrnoError('EIO', `${device.name} does not answer`);
  const root = device.rootPort;
  const rootAer = root?.capability(Capability.AER);
  const interrupted = device.companion.raiseError(device.routingId, error);
  if (interrupted && root?.binding && counts.has(root) && rootAer) await handleInterrupt(root, rootAer);
}
