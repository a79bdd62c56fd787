export const DEVICE_TYPES = [
  'root-port',
  'switch',
  'downstream-port',
  'bridge',
  'pcie-to-pci-bridge',
  'gpu',
  'gpu-audio',
  'nic',
  'nvme',
  'usb',
  'sata',
  'vmd',
  'cxl-memory',
  'host-bridge',
  'isa-bridge',
  'smbus',
  'custom',
] as const;

export type DeviceType = (typeof DEVICE_TYPES)[number];
