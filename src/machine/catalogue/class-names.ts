import { PortType } from '../../pci/registers.js';

const PORTS: Readonly<Record<number, string>> = {
  [PortType.ROOT_PORT]: 'root port',
  [PortType.UPSTREAM]: 'switch',
  [PortType.DOWNSTREAM]: 'downstream port',
  [PortType.PCIE_TO_PCI]: 'PCIe-to-PCI bridge',
  [PortType.PCI_TO_PCIE]: 'PCI-to-PCIe bridge',
};

const SUBCLASSES: Readonly<Record<number, string>> = {
  0x0101: 'IDE controller',
  0x0104: 'RAID controller',
  0x0106: 'SATA controller',
  0x0107: 'SAS controller',
  0x0108: 'NVMe drive',
  0x0200: 'Ethernet controller',
  0x0207: 'InfiniBand controller',
  0x0300: 'VGA controller',
  0x0302: '3D controller',
  0x0401: 'audio device',
  0x0403: 'audio device',
  0x0502: 'CXL memory',
  0x0600: 'host bridge',
  0x0601: 'ISA bridge',
  0x0604: 'PCI bridge',
  0x0607: 'CardBus bridge',
  0x0806: 'IOMMU',
  0x0c00: 'FireWire controller',
  0x0c03: 'USB controller',
  0x0c05: 'SMBus controller',
};

const BASE_CLASSES: Readonly<Record<number, string>> = {
  0x01: 'storage controller',
  0x02: 'network controller',
  0x03: 'display controller',
  0x04: 'multimedia device',
  0x05: 'memory controller',
  0x06: 'bridge',
  0x07: 'communication controller',
  0x08: 'system peripheral',
  0x0b: 'processor',
  0x0c: 'serial bus controller',
  0x0d: 'wireless controller',
  0x10: 'encryption controller',
  0x11: 'signal processor',
  0x12: 'accelerator',
};

/** A few words for what a function is. */
export function kindName(classCode: number, portType: number | undefined): string {
  return PORTS[portType ?? -1] ?? SUBCLASSES[classCode >> 8] ?? BASE_CLASSES[classCode >> 16] ?? 'device';
}
