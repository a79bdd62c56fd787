import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Header } from 'tar/header';
import { describe, expect, test } from 'vitest';
import { formatMachine } from '../../src/formats/machine-file/format.js';
import { loadMachine } from '../../src/formats/load.js';
import { scriptInProcess } from '../support/in-process.js';
import { type Tree, WORKSTATION, enumerate, functionsOf, load, pathsOf, scratchFile } from './support.js';
import { withoutHex, writeTree } from './support.js';
import { NIC, NVME, SYS, UMOCKDEV, below, changed, configOf } from './sysfs-copy.js';

const tar = (tree: Tree, ...flags: string[]) => execFileSync('tar', ['-C', writeTree(tree), ...flags, '-cf', '-', '.']);
const PATHS = ['0000:00:02.0', '0000:00:02.0/0000:01:00.0', '0000:00:19.0'];

describe('a directory', () => {
  test('gives config space, sizes and what the attributes say', async () => {
    const machine = await loadMachine(writeTree(SYS));
    const { '0000:01:00.0': nvme, '0000:00:19.0': nic } = functionsOf(machine);
    expect(machine.platform).toEqual({ iommu: 'intel', numaNodes: ['0-3', '4-7'] });
    expect(machine.roots[0].numaNode).toBe(1);
    expect(Buffer.compare(nvme.config, configOf('04:00.0'))).toBe(0);
    expect(nvme).toMatchObject({
      barSizes: { 0: 0x4000n },
      sriov: { barSizes: { 0: 0x2000n } },
      notes: { driver: 'nvme', iommuGroup: 2, physicalSlot: '7', acpiReset: true },
    });
    expect(nic.notes).toMatchObject({
      label: 'Onboard LAN',
      interfaces: [{ name: 'enx525400123456', mac: '52:54:00:12:34:56' }],
    });
  });

  test.each([
    ['further down', below('report/host/sys', SYS)],
    ['with no bus/pci', changed(SYS, (path, content) => (path.startsWith('bus/') ? undefined : content))],
    ['with no config files', changed(SYS, (path, content) => (path.endsWith('/config') ? undefined : content))],
    [
      'with absolute links',
      changed(SYS, (path, link) =>
        path.startsWith('bus/pci/d') ? { to: link['to'].replace('../../..', '/sys') } : link,
      ),
    ],
  ])('is read %s', async (_, tree) => {
    const machine = await loadMachine(writeTree(tree));
    expect(pathsOf(machine)).toEqual(PATHS);
    expect(await enumerate(machine)).toHaveLength(3);
  });

  test.each([
    ['64 bytes', (config: Buffer) => config.subarray(0, 64)],
    ['64 bytes that tar filled up', (config: Buffer) => Buffer.from(config).fill(0, 64)],
  ])('with %s of config space gets the capabilities that its attributes imply', async (_, cut) => {
    const tree = changed(SYS, (path, content) => (path.endsWith('/config') ? cut(content as Buffer) : content));
    const script = `cd /sys/${NVME}; echo 2 > sriov_numvfs; cat reset_method *_link_speed sriov_numvfs; cat /sys/${NIC}/reset_method`;
    const { stdout, stderr } = await scriptInProcess(script, { machine: writeTree(tree) });
    expect(stdout + stderr).toBe('acpi flr bus\n2.5 GT/s PCIe\n16.0 GT/s PCIe\n2\npm\n');
  });

  test('keeps the parent of a root bus', async () => {
    const device = { vendor: '0x15b3', device: '0x1016', class: '0x020000' };
    const machine = await loadMachine(writeTree(below('devices/platform/soc/pcie/pci0002:10/0002:10:02.0', device)));
    expect(machine.roots).toMatchObject([{ domain: 2, bus: 0x10, parentPath: 'platform/soc/pcie' }]);
  });

  test('does not wait for a pipe, or follow a link out of the copy', async () => {
    const secret = scratchFile('secret\n');
    const top = writeTree({ ...SYS, [`${NIC}/label`]: { to: secret } });
    execFileSync('mkfifo', [join(top, NVME, 'label')]);
    expect(formatMachine(await loadMachine(top))).not.toContain('label');
  });

  test.each([
    [{ ...SYS, [`${NIC}/vendor`]: 'Intel\n' }, `${NIC}/vendor: "Intel" is not a number from 0 to 65535`],
    [{ ...SYS, [`${NIC}/resource`]: '0x0 0x0\n' }, `${NIC}/resource: line 1 is not a start, an end and flags`],
    [{ 'etc/hosts': '' }, 'it holds no PCI function'],
  ])('that is bad is refused by file and cause %#', async (tree, message) => {
    await expect(loadMachine(writeTree(tree))).rejects.toThrow(message);
  });
});

describe('an archive', () => {
  test.each([['--format=gnu'], ['--format=pax'], ['--gzip'], ['--bzip2'], ['--xz']])(
    'made with %s is as its directory',
    async (flag) => {
      const tree = below(`${'long-name-'.repeat(12)}/sys`, SYS);
      const expected = formatMachine(await loadMachine(writeTree(SYS)));
      expect(formatMachine(await loadMachine(scratchFile(tar(tree, flag))))).toBe(expected);
    },
  );

  test('from sosreport joins the text of lspci, config space from /proc and what there is of /sys', async () => {
    const report = below('sosreport-host', {
      'sos_commands/pci/lspci_-nnvv': withoutHex(WORKSTATION),
      'sos_commands/pci/lspci_-tv': '-[0000:00]-+-00.0\n',
      lspci: { to: 'sos_commands/pci/lspci_-nnvv' },
      'proc/bus/pci/05/00.0': configOf('05:00.0'),
      'proc/cmdline': 'root=/dev/sda1 intel_iommu=on pci=assign-busses,noari quiet\n',
      'sys/devices/pci0000:00/0000:00:04.0/0000:06:00.0/virtio0/net/ens3/address': '02:00:00:00:00:09\n',
    });
    const machine = await loadMachine(scratchFile(tar(report, '--xz')));
    const functions = functionsOf(machine);
    expect(pathsOf(machine)).toEqual(pathsOf(await load(WORKSTATION)));
    expect(machine.cmdline).toBe('intel_iommu=on pci=noari');
    expect(Buffer.compare(functions['0000:05:00.0'].config, configOf('05:00.0'))).toBe(0);
    expect(functions['0000:06:00.0'].notes).toMatchObject({ driver: 'virtio-pci', interfaces: [{ name: 'ens3' }] });
  });

  test('that is damaged is refused', async () => {
    const refused = (bytes: Buffer) => expect(loadMachine(scratchFile(bytes))).rejects;
    await refused(tar(SYS).subarray(0, 5000)).toThrow('the tar archive is cut short');
    await refused(tar(SYS).fill(7, 600, 610)).toThrow('a damaged tar archive');
    await refused(tar(SYS, '--gzip').subarray(0, 500)).toThrow('gzip: unexpected end of file');
    await refused(tar(SYS, '--xz').subarray(0, 500)).toThrow('xz: ');
  });

  test.each([
    ['lspci', 2 ** 30, 'its PCI files pass the limit of 256 MiB'],
    ['core', 2 ** 34, 'core is larger than the limit of 8 GiB'],
  ])('with a huge %s is refused at its header', async (path, size, message) => {
    const header = new Header({ path, size, type: 'File' });
    header.encode();
    await expect(loadMachine(scratchFile(gzipSync(header.block!)))).rejects.toThrow(message);
  });
});

describe('a umockdev recording', () => {
  test('is read as the /sys that it describes', async () => {
    const devices = changed(SYS, (path, content) => (path.startsWith('devices/pci') ? content : undefined));
    expect(formatMachine(await load(UMOCKDEV))).toBe(formatMachine(await loadMachine(writeTree(devices))));
  });

  test.each([
    ['P: /devices/x\nH: config=86F\n', 'in.txt:2: config is not whole bytes in hex'],
    ['P: /devices/x\nA: vendor\n', 'in.txt:2: expected NAME=VALUE'],
    ['P: /devices/x\nH: config=86\n80\nA: irq=1\n', 'in.txt:3: expected P:, N:'],
    ['P: /devices/virtual/mem/null\n', 'in.txt: it holds no PCI function'],
  ])('that is bad is refused %#', async (text, message) => {
    await expect(load(text)).rejects.toThrow(message);
  });
});
