import type { Device } from '../../kernel/device.js';
import { InputError } from '../../pci/errors.js';
import { type Fault, formatFault } from '../../pci/fault.js';
import { attributeListings } from '../device/directory.js';
import { type Node, directory } from '../node.js';

/** These belong to the bus or a driver, but each write to them names one device. */
const FILES_THAT_NAME_DEVICES = ['bind', 'unbind', 'drivers_probe'];

function findAttribute(device: Device, path: string): Node | undefined {
  const step = (node: Node | undefined, name: string): Node | undefined =>
    node?.kind === 'directory' ? node.listings.map((listing) => listing.find(name)).find(Boolean) : undefined;
  return path.split('/').reduce(step, directory(...attributeListings(device)));
}

function obstacle(device: Device, fault: Fault): string | undefined {
  if (fault.kind === 'link' && device.portType === undefined) return 'has no PCI Express link';
  if (fault.kind !== 'failed-read' && fault.kind !== 'failed-write') return undefined;
  const writing = fault.kind === 'failed-write';
  const node = findAttribute(device, fault.file);
  const operations =
    node?.kind === 'text' ? [node.show, node.store] : node?.kind === 'binary' ? [node.read, node.write] : [];
  const possible = operations[Number(writing)] ?? (writing && FILES_THAT_NAME_DEVICES.includes(fault.file));
  return possible ? undefined : `has no ${writing ? 'writable' : 'readable'} file '${fault.file}'`;
}

/** Refuses a fault that could never strike, which would let a test pass without testing anything. */
export function checkFaultFits(device: Device, fault: Fault): void {
  const reason = obstacle(device, fault);
  if (reason) throw new InputError(`bad fault '${formatFault(fault)}': ${device.name} ${reason}`);
}
