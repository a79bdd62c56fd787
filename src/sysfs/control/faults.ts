import { canonicalName } from '../../kernel/command-line.js';
import type { Device } from '../../kernel/device.js';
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
  if (fault.kind === 'failed-probe') {
    const { index } = device.kernel.modules;
    const meant = index.driver(fault.driver) ? undefined : index.modules.get(canonicalName(fault.driver))?.drivers[0];
    return meant && `would be probed by '${meant.definition.name}'; '${fault.driver}' is its module`;
  }
  if (fault.kind !== 'failed-read' && fault.kind !== 'failed-write') return undefined;
  const writing = fault.kind === 'failed-write';
  const node = findAttribute(device, fault.file);
  const operations =
    node?.kind === 'text' ? [node.show, node.store] : node?.kind === 'binary' ? [node.read, node.write] : [];
  const possible = operations[Number(writing)] ?? (writing && FILES_THAT_NAME_DEVICES.includes(fault.file));
  return possible ? undefined : `has no ${writing ? 'writable' : 'readable'} file '${fault.file}'`;
}

/** Such a fault is refused, since it would let a test pass without testing anything. */
export function whyFaultCannotStrike(device: Device, fault: Fault): string | undefined {
  const reason = obstacle(device, fault);
  return reason && `bad fault '${formatFault(fault)}': ${device.name} ${reason}`;
}
