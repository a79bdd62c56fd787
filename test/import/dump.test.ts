import { describe, expect, test } from 'vitest';
import { ConfigImage, findPortType } from '../../src/pci/config.js';
import { PortType } from '../../src/pci/registers.js';
import { readWindow } from '../../src/pci/windows.js';
import { LEGACY, WORKSTATION, cutAt, enumerate, functionsOf, load, lspci, onlyHex } from './support.js';
import { pathsOf, pick, rows } from './support.js';

const workstation = functionsOf(await load(WORKSTATION));
const configOf = (address: string) => workstation[`0000:${address}`].config;
const entry = (address: string, from: string, words = {}, details = '') =>
  `${address} Some: thing\n${details}${rows(configOf(from), words)}\n`;
const portTypes = (functions: object) =>
  Object.values(functions).map(({ config }) => findPortType(new ConfigImage(config)));

describe('a whole dump', () => {
  test('keeps what lspci adds from sysfs', () => {
    expect(workstation['0000:04:00.0']).toMatchObject({
      path: ['0000:00:03.0', '0000:02:00.0', '0000:03:00.0', '0000:04:00.0'],
      recorded: true,
      barSizes: { 0: 0x4000n },
      sriov: { barSizes: { 0: 0x4000n } },
      notes: { driver: 'nvme', irq: 23, iommuGroup: 9, physicalSlot: '10' },
    });
    expect(workstation['0000:01:00.0'].notes.driver).toBeNull();
  });

  test('has an IOMMU only if it shows a group', async () => {
    expect((await load(WORKSTATION)).platform).toEqual({ iommu: 'intel' });
    expect((await load(LEGACY)).platform).toEqual({});
    expect((await load(entry('00:00.0', '00:00.0', { 0: 0x1022 }, 'IOMMU group: 0\n'))).platform.iommu).toBe('amd');
  });

  test('takes neither IDE ports nor the shadow ROM for BARs', async () => {
    const legacy = functionsOf(await load(LEGACY));
    expect(legacy['0000:00:01.1'].barSizes).toEqual({ 4: 16n });
    expect(legacy['0000:00:02.0'].barSizes).toEqual({ 0: 16n << 20n, 2: 4096n });
    expect(legacy['0000:00:02.0'].notes.bootVga).toBe(true);
  });

  test('names each NUMA node that a function is in, and keeps labels', async () => {
    const machine = await load(entry('80:00.0', '00:00.0', {}, 'DeviceName: Onboard LAN\nNUMA node: 1\n'));
    expect(machine.platform.numaNodes).toEqual(['0-7', '8-15']);
    expect(machine.roots).toMatchObject([{ bus: 0x80, numaNode: 1, functions: [{ notes: { label: 'Onboard LAN' } }] }]);
  });

  test.each([['-P'], ['-PP'], ['-v'], ['-nn', '-D']])('is the same machine with %s', async (...flags) => {
    const functions = functionsOf(await load(lspci(WORKSTATION, '-xxxx', ...flags)));
    expect(Object.keys(functions)).toEqual(Object.keys(workstation));
    for (const [address, { config }] of Object.entries(functions)) {
      expect(Buffer.compare(config, workstation[address].config)).toBe(0);
    }
  });
});

describe('a dump with only hex', () => {
  test('binds the ports and nothing else', async () => {
    const functions = Object.values(functionsOf(await load(onlyHex(WORKSTATION))));
    expect(functions.map((fn) => fn.notes.driver).filter(Boolean)).toEqual(Array(8).fill('pcieport'));
  });

  test('gets BAR sizes that end where the next range starts', async () => {
    const functions = functionsOf(await load(onlyHex(WORKSTATION)));
    expect(functions['0000:05:00.0'].barSizes).toEqual({ 0: 0x2_0000n, 1: 0x2_0000n, 2: 256n, 3: 0x4_0000n });
    expect(functions['0000:00:02.0'].barSizes).toEqual({ 0: 0x1000n });
  });

  test('gets a BAR that holds its MSI-X table', async () => {
    const far = entry('00:02.0', '00:02.0', { 0x10: 0, 0x12: 0xd000, 0x4e: 0x0030 });
    expect(functionsOf(await load(far))['0000:00:02.0'].barSizes).toEqual({ 0: 4n << 20n });
  });

  test.each([64, 128, 256])('keeps its %i bytes, and boots with every function', async (length) => {
    const machine = await load(cutAt(onlyHex(WORKSTATION), length));
    for (const [address, { config }] of Object.entries(functionsOf(machine))) {
      expect(config.subarray(0, length)).toEqual(workstation[address].config.subarray(0, length));
    }
    expect(await enumerate(machine)).toEqual(Object.keys(workstation).sort());
  });
});

describe('missing bridges', () => {
  test('a root port is supplied above an endpoint, with windows around its BARs', async () => {
    const machine = await load(pick(WORKSTATION, '05:00.0'));
    const { '0000:00:01.0': port } = functionsOf(machine);
    expect(portTypes([port])).toEqual([PortType.ROOT_PORT]);
    expect(readWindow(new ConfigImage(port.config), 'memory')).toEqual({ start: 0xfe00_0000n, size: 0x10_0000n });
    expect(readWindow(new ConfigImage(port.config), 'io')).toEqual({ start: 0x5000n, size: 0x1000n });
    expect(machine.assumptions).toContain('Bridges that the input lacks were supplied (0000:00:01.0).');
    expect(await enumerate(machine)).toEqual(['0000:00:01.0', '0000:05:00.0']);
  });

  test('a switch is supplied between a root port and its endpoints', async () => {
    const machine = await load(pick(WORKSTATION, '00:03.0', '04:00.0', '05:00.0'));
    const { ROOT_PORT, UPSTREAM, DOWNSTREAM, ENDPOINT } = PortType;
    expect(portTypes(functionsOf(machine))).toEqual([ROOT_PORT, UPSTREAM, DOWNSTREAM, ENDPOINT, DOWNSTREAM, ENDPOINT]);
    expect(await enumerate(machine)).toHaveLength(6);
  });

  test('a path of -PP tells where they were', async () => {
    const machine = await load(lspci(WORKSTATION, '-PP', '-xxxx', '-s', '04:00.0'));
    expect(pathsOf(machine).at(-1)).toBe('0000:00:03.0/0000:02:00.0/0000:03:00.0/0000:04:00.0');
  });

  test("they cover the buses of a PF's VFs", async () => {
    const { '0000:00:01.0': port } = functionsOf(await load(entry('04:00.0', '04:00.0', { 0x134: 0x180 })));
    expect([...port.config.subarray(0x18, 0x1b)]).toEqual([0, 4, 5]);
  });

  test('a bus with a host bridge, a root port or several devices is a root bus', async () => {
    const port = entry('40:02.0', '00:02.0', { 0x18: 0x4140, 0x1a: 0x41 });
    const several = entry('7f:08.0', '00:1f.0') + entry('7f:09.0', '00:1f.0');
    const machine = await load(port + several + entry('ff:00.0', '00:00.0'));
    expect(machine.roots.map(({ bus }) => bus)).toEqual([0x40, 0x7f, 0xff]);
  });

  test('no root bus comes between a port and what is below it', async () => {
    const several = entry('03:08.0', '00:1f.0') + entry('03:09.0', '00:1f.0');
    const machine = await load(pick(WORKSTATION, '00:04.0', '06:00.0') + several);
    expect(await enumerate(machine)).toEqual(expect.arrayContaining(['0000:03:09.0', '0000:06:00.0']));
  });

  test('any one function of a machine can be found alone', async () => {
    for (const address of Object.keys(workstation)) {
      expect(await enumerate(await load(pick(WORKSTATION, address.slice(5))))).toContain(address);
    }
  });

  test('a domain from 10000 up goes below the VMD controller', async () => {
    const machine = await load(entry('0000:00:0e.0', '00:1f.0', { 2: 0x9a0b }) + entry('10000:e0:17.0', '00:00.0'));
    expect(pathsOf(machine)).toEqual(['0000:00:0e.0', '0000:00:0e.0/10000:e0:17.0']);
    expect(await enumerate(machine)).toEqual(['0000:00:0e.0', '10000:e0:17.0']);
  });
});

describe('virtual functions', () => {
  const pf = entry('04:00.0', '04:00.0', { 0x128: 0x19, 0x130: 2 });
  const vf = (address: string, driver: string) =>
    `${address} 0108: 1b36:0010\n` +
    'Region 0: Memory at fe204000 (64-bit, non-prefetchable) [virtual] [size=8K]\n' +
    `Kernel driver in use: ${driver}\n${rows(configOf('04:00.0').subarray(0, 256), { 0: 0xffff, 2: 0xffff, 0x10: 0, 0x12: 0 })}`;

  test('go into their PF, and tell the size of its VF BARs', async () => {
    const machine = await load(pf + vf('04:00.1', 'nvme') + vf('04:00.2', 'nvme-other'));
    expect(functionsOf(machine)['0000:04:00.0'].sriov).toMatchObject({
      barSizes: { 0: 0x2000n },
      functions: [{ notes: { driver: 'nvme' } }, { notes: { driver: 'nvme-other' } }],
    });
    expect(await enumerate(machine)).toEqual(['0000:00:01.0', '0000:04:00.0', '0000:04:00.1', '0000:04:00.2']);
  });

  test('become ordinary functions without it', async () => {
    const machine = await load(vf('04:00.1', 'nvme'));
    expect(functionsOf(machine)['0000:04:00.1'].barSizes).toEqual({ 0: 0x2000n });
    expect(await enumerate(machine)).toContain('0000:04:00.1');
  });
});

describe('broken hardware', () => {
  test.each([
    ['a capability list that loops', { 0x60: 0x4001 }],
    ['a capability pointer into the header', { 0x34: 0x10 }],
    ['an extended list that loops', { 0x122: 0x1001 }],
    ['a CardBus header', { 0x0e: 2, 0x18: 0x0504, 0x1a: 5 }],
  ])('%s is survived', async (_, words) => {
    expect(await enumerate(await load(entry('04:00.0', '04:00.0', words)))).toContain('0000:04:00.0');
  });

  test('a function that reads as all ones is rebuilt from its IDs, and dead', async () => {
    const dead = `01:00.0 0300: 10de:2204 (rev ff) (prog-if ff)\n${rows(new Uint8Array(256).fill(0xff))}`;
    const machine = await load(pick(WORKSTATION, '00:02.0') + dead);
    const { config, notes } = functionsOf(machine)['0000:01:00.0'];
    expect([...config.subarray(0, 4)]).toEqual([0xde, 0x10, 0x04, 0x22]);
    expect(notes.faults).toEqual(['dead']);
    expect(await enumerate(machine)).toContain('0000:01:00.0');
  });

  test('functions below a port that was asleep are found', async () => {
    const asleep = entry('07:00.0', '07:00.0', { 0x88: 3 });
    expect(await enumerate(await load(asleep + pick(WORKSTATION, '08:01.0')))).toContain('0000:08:01.0');
  });
});

describe('a bad dump names its line and the cause', () => {
  const host = entry('00:00.0', '00:00.0');
  test.each([
    [host.replace(/^20: .*\n/m, ''), 'in.txt:4: expected the row at 20, found 30: rows are missing or repeated'],
    [host.replace('10: 00', '10: 0g'), 'in.txt:3: "0g" is not a byte in hex'],
    [host.slice(0, -8), 'in.txt:17: this row of the hex dump has 14 bytes, not 16'],
    [cutAt(host, 32), 'in.txt:1: the hex dump ends after 32 bytes'],
    [host + rows(configOf('00:00.0')), "in.txt:19: expected the row at 100, found 00: the next function's first line"],
    [rows(configOf('00:00.0')), 'in.txt:1: a hex dump must follow the line that names its function'],
    [entry('00:20.0', '00:00.0'), 'in.txt:1: 00:20.0 is not a PCI address'],
    [host + entry('00:00.0', '00:1f.0'), 'in.txt:19: 0000:00:00.0 differs from its listing at in.txt:1'],
    [entry('00:00.0', '00:00.0', {}, 'Kernel driver in use: ../x\n'), 'in.txt:1: "../x" cannot be a driver'],
    [entry('00:00.0', '00:00.0', {}, 'NUMA node: 5000\n'), 'in.txt:1: NUMA node 5000 is beyond'],
    [
      entry('00:02.0', '00:02.0') + entry('00:03.0', '00:02.0') + entry('01:00.0', '01:00.1'),
      'in.txt:259: this bridge and the one at in.txt:1 both claim bus 0000:01',
    ],
  ])('%#', async (text, message) => {
    await expect(load(text)).rejects.toThrow(message);
  });
});
