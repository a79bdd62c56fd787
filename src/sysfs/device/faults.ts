import type { Device } from '../../kernel/device.js';
import { ErrnoError } from '../../pci/errors.js';
import type { Listing, Node } from '../node.js';

/** Fails a read or a write of the device's file `name`, if a fault says so. */
export function meetFileFault(device: Device | undefined, kind: 'failed-read' | 'failed-write', name: string): void {
  const fault = device?.companion.faults.strike(kind, ({ file }) => file === name);
  if (fault) throw new ErrnoError(fault.errno);
}

function guarded(device: Device, name: string, node: Node): Node {
  const guard = <Arguments extends unknown[], Result>(
    kind: 'failed-read' | 'failed-write',
    operation: ((...args: Arguments) => Result) | undefined,
  ): typeof operation =>
    operation &&
    ((...args) => {
      meetFileFault(device, kind, name);
      return operation(...args);
    });
  switch (node.kind) {
    case 'text':
      return { ...node, show: guard('failed-read', node.show), store: guard('failed-write', node.store) };
    case 'binary':
      return { ...node, read: guard('failed-read', node.read), write: guard('failed-write', node.write) };
    case 'directory':
      return { ...node, listings: node.listings.map((listing) => withFileFaults(device, listing, `${name}/`)) };
    case 'link':
      return node;
  }
}

/** Puts a device's `failed-read` and `failed-write` faults in front of its attributes. */
export function withFileFaults(device: Device, listing: Listing, prefix = ''): Listing {
  return {
    names: listing.names,
    find(name) {
      const node = listing.find(name);
      return node && guarded(device, prefix + name, node);
    },
  };
}
