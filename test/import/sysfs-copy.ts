// A small /sys: a root port with an SR-IOV controller below it, and a network card on the root bus.
import { posix } from 'node:path';
import { hex } from '../../src/pci/text.js';
import { type Tree, WORKSTATION, functionsOf, load } from './support.js';

const workstation = functionsOf(await load(WORKSTATION));
export const configOf = (address: string) => Buffer.from(workstation[`0000:${address}`].config);

function resources(lines: Record<number, [number, number, number]>) {
  const line = ([start, size, flags]: number[]) =>
    [start, size && start + size - 1, flags].map((n) => `0x${hex(n, 16)}`);
  return Array.from({ length: 13 }, (_, index) => `${line(lines[index] ?? [0, 0, 0]).join(' ')}\n`).join('');
}

function device(config: Buffer, driver: string, group: number, attributes: Tree): Tree {
  return {
    config,
    vendor: `0x${hex(config.readUInt16LE(0), 4)}\n`,
    device: `0x${hex(config.readUInt16LE(2), 4)}\n`,
    class: `0x${hex(config.readUIntLE(9, 3), 6)}\n`,
    driver: { to: `../../../bus/pci/drivers/${driver}` },
    iommu_group: { to: `../../../kernel/iommu_groups/${group}` },
    numa_node: '1\n',
    local_cpulist: '4-7\n',
    driver_override: '(null)\n',
    enable: '1\n',
    max_link_speed: '16.0 GT/s PCIe\n',
    max_link_width: '8\n',
    current_link_speed: '2.5 GT/s PCIe\n',
    current_link_width: '1\n',
    ...attributes,
  };
}

export const PORT = 'devices/pci0000:00/0000:00:02.0';
export const NVME = `${PORT}/0000:01:00.0`;
export const NIC = 'devices/pci0000:00/0000:00:19.0';

const DEVICES: Record<string, Tree> = {
  [PORT]: device(configOf('00:02.0'), 'pcieport', 1, { resource: resources({ 0: [0xfea0_0000, 0x1000, 0x40200] }) }),
  [NVME]: device(configOf('04:00.0'), 'nvme', 2, {
    resource: resources({ 0: [0xfe20_0000, 0x4000, 0x140204], 7: [0xfe20_4000, 0x8000, 0x140204] }),
    reset_method: 'acpi flr bus\n',
    sriov_totalvfs: '4\n',
    sriov_numvfs: '0\n',
    sriov_offset: '1\n',
    sriov_stride: '1\n',
    sriov_vf_device: '10\n',
    'msi_irqs/32': 'msix\n',
    'msi_irqs/33': 'msix\n',
  }),
  [NIC]: device(configOf('05:00.0'), 'e1000e', 3, {
    resource: resources({ 0: [0xfe00_0000, 0x2_0000, 0x40200], 2: [0x5000, 32, 0x40101] }),
    reset_method: 'pm\n',
    label: 'Onboard LAN\n',
    'net/enx525400123456/address': '52:54:00:12:34:56\n',
  }),
};

export const SYS: Tree = {
  'bus/pci/slots/7/address': '0000:01:00\n',
  'devices/system/node/node0/cpulist': '0-3\n',
  'devices/system/node/node1/cpulist': '4-7\n',
};
for (const [path, files] of Object.entries(DEVICES)) {
  SYS[`bus/pci/devices/${posix.basename(path)}`] = { to: `../../../${path}` };
  for (const [name, content] of Object.entries(files)) SYS[`${path}/${name}`] = content;
}

/** The tree with each file changed by `change`, or left out if that gives undefined. */
export function changed(tree: Tree, change: (path: string, content: Tree[string]) => Tree[string] | undefined): Tree {
  const entries = Object.entries(tree).map(([path, content]) => [path, change(path, content)]);
  return Object.fromEntries(entries.filter(([, content]) => content !== undefined));
}

export const below = (top: string, tree: Tree): Tree =>
  Object.fromEntries(Object.entries(tree).map(([path, content]) => [`${top}/${path}`, content]));

function umockdevLine([name, content]: [string, Tree[string]]) {
  if (typeof content === 'string') return `A: ${name}=${content.replaceAll('\n', '\\n')}\n`;
  return 'to' in content ? `L: ${name}=${content.to}\n` : `H: ${name}=${content.toString('hex')}\n`;
}

export const UMOCKDEV = Object.entries(DEVICES)
  .map(([path, files]) => `P: /${path}\nE: SUBSYSTEM=pci\n${Object.entries(files).map(umockdevLine).join('')}\n`)
  .join('');
