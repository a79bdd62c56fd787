import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { BUILTIN_NAMES, builtinMachine } from '../../src/machine/builtin/index.js';
import { runFirmware } from '../../src/machine/firmware.js';
import { ConfigImage, findCapability } from '../../src/pci/config.js';
import { Capability } from '../../src/pci/registers.js';
import { scratchDirectory } from '../support/cli.js';
import { scriptInProcess } from '../support/in-process.js';
import { LEGACY, WORKSTATION, cutAt, dumpOf, enumerate, functionsOf, load, lspci } from './support.js';
import { pathsOf, pick, rows, scratchFile, withoutHex } from './support.js';

const original = await load(WORKSTATION);
const workstation = functionsOf(original);
const idsOf = (machine) => lspci(dumpOf(machine), '-n');
// QEMU's switch ports offer an FLR, which the specification forbids and lspci therefore does not print.
const RESET_METHODS =
  'cd /sys/bus/pci/devices; grep . */reset_method | grep -v :0[23]:0; ls -d /sys/kernel/iommu_groups/*/devices/*';

describe('lspci -vvv with no hex', () => {
  test.each([
    ['workstation', WORKSTATION],
    ['legacy', LEGACY],
  ])('gives the same text, reset methods and groups as the dump of %s', async (_, dump) => {
    const script = `lspci -D -nn -vvv; ${RESET_METHODS}`;
    const [text, hex] = await Promise.all(
      [withoutHex(dump), dump].map((input) => scriptInProcess(script, { machine: scratchFile(input) })),
    );
    expect(hex.stdout).toContain('Region 0: Memory at');
    expect(text.stdout).toBe(hex.stdout);
  });

  test.each(BUILTIN_NAMES)('is printed again as it was, for %s', async (name) => {
    const text = lspci(dumpOf(runFirmware((await builtinMachine(name))!)), '-D', '-nn', '-vvv');
    expect(lspci(dumpOf(await load(text)), '-D', '-nn', '-vvv')).toBe(text);
  });

  test('is printed again as it was, whatever the flags of PCI Express and AER are', async () => {
    // Each mask leaves out the fields that have values with no name.
    const masks = { 0x58: 0x8027, 0x5c: 0x7fff, 0x5e: 0x3f, 0x64: 0xfdb, 0x68: 0x7f, 0x6c: 0x1fff, 0x6e: 0x1ff };
    const more = { 0x70: 0x1f, 0x7c: 0x74f0, 0x104: 0xf030, 0x106: 0x3f, 0x114: 0x31c1, 0x118: 0x1fff, 0x14e: 0x7f };
    const words = Object.entries({ ...masks, ...more }).map(([offset, mask]) => [
      offset,
      fc.noBias(fc.nat(0xffff)).map((value) => value & mask),
    ]);
    const ports = fc.sample(fc.record<Record<number, number>>(Object.fromEntries(words)), { seed: 1, numRuns: 30 });
    const dump = ports.map((port, n) => `${1000 + n}:00:02.0 x\n${rows(workstation['0000:00:02.0'].config, port)}\n`);
    const text = lspci(dump.join(''), '-D', '-n', '-vvv');
    expect(lspci(dumpOf(await load(text)), '-D', '-n', '-vvv')).toBe(text);
  });

  test('puts VFs into their PF, even where their names fit other IDs too', async () => {
    const script = 'for file in /sys/bus/pci/devices/*/sriov_numvfs; do echo 2 > $file; done; lspci -vvv';
    const { stdout } = await scriptInProcess(script, { machine: 'sriov-server' });
    const counts = Object.values(functionsOf(await load(stdout))).flatMap(({ sriov }) =>
      sriov ? [sriov.functions?.length] : [],
    );
    expect(new Set(counts)).toEqual(new Set([2]));
  });

  test("takes a VF's ID from its name, as its bytes have none", async () => {
    const script = 'echo 2 > /sys/bus/pci/devices/0000:01:00.0/sriov_numvfs; lspci -n > ids; lspci -v -xxx > paste';
    const cwd = scratchDirectory();
    await scriptInProcess(script, { machine: 'sriov-server', cwd });
    const { stdout } = await scriptInProcess('lspci -n | diff ids -; echo $?', { machine: `${cwd}/paste`, cwd });
    expect(stdout).toBe('0\n');
  });

  test('supplies the capabilities that a short hex dump lacks', async () => {
    const vvv = (machine) => lspci(dumpOf(machine), '-vvv');
    expect(vvv(await load(cutAt(WORKSTATION, 64)))).toBe(vvv(original));
  });

  test('is read in the spellings of old versions', async () => {
    const machine = await load(`03:00.0 Ethernet controller [0200]: Maker Card [8086:10c9] (rev 01)
      Control: I/O+ Mem+ BusMaster+
      Status: Cap+ 66MHz-
      Region 0: Memory at 1e0800000 (64-bit, prefetchable) [size=128K]
      Region 1: Memory at <unassigned> (32-bit, non-prefetchable)
      Capabilities: [70] MSI-X: Enable+ Mask- TabSize=10
      Capabilities: [a0] Express (v2) Endpoint, MSI 00
        DevCtl: Report errors: Correctable+ Non-Fatal- Fatal+ Unsupported-
        LnkSta: Speed 5GT/s, Width x4, TrErr- Train- SlotClk+
      Capabilities: [100] #19`);
    const text = lspci(dumpOf(machine), '-vvv', '-s', '03:00.0');
    expect(text).toContain('Region 0: Memory at 1e0800000 (64-bit, prefetchable)');
    expect(text).toContain('MSI-X: Enable+ Count=10 Masked-');
    expect(text).toContain('CorrErr+ NonFatalErr- FatalErr+ UnsupReq-');
    expect(text).toContain('Secondary PCI Express');
  });

  test('keeps Vital Product Data, with a good checksum', async () => {
    const machine = await load(`00:03.0 0200: 15b3:1017
      Capabilities: [48] Vital Product Data
        Product Name: NIC
        Read-only fields:
          [PN] Part number: X1
          [RV] Reserved: checksum good, 0 byte(s) reserved
        End`);
    const vpd = Buffer.from(functionsOf(machine)['0000:00:03.0'].vpd!);
    expect(vpd.toString('latin1', 0, vpd.length - 2)).toBe('\x82\x03\0NIC\x90\x09\0PN\x02X1RV\x01');
    expect(vpd.subarray(0, -1).reduce((sum, byte) => sum + byte) % 256).toBe(0);
  });

  test('gets likely capabilities where access was denied', async () => {
    const denied = withoutHex(WORKSTATION).replace(
      /(^\tCapabilities: .*\n(\t\t.*\n)*)+/gm,
      '\tCapabilities: <access denied>\n',
    );
    const machine = await load(denied);
    const image = new ConfigImage(functionsOf(machine)['0000:04:00.0'].config);
    expect(findCapability(image, Capability.EXPRESS)).toBeDefined();
    expect(machine.assumptions?.join()).toContain('likely ones were supplied');
    expect(await enumerate(machine)).toEqual(Object.keys(workstation).sort());
  });
});

describe('shorter listings', () => {
  test.each(['-v -nn', '-nn', '-n', '-nn -PP', '-mm -nn', '-mm -n', '-vmm -nn', '-vm -n'])(
    '%s gives the hierarchy and the IDs',
    async (flags) => {
      const machine = await load(lspci(WORKSTATION, ...flags.split(' ')));
      expect(pathsOf(machine)).toEqual(pathsOf(original));
      expect(idsOf(machine)).toBe(idsOf(original));
      expect(machine.platform.isolatedFunctions).toBeUndefined();
      expect(await enumerate(machine)).toEqual(Object.keys(workstation).sort());
    },
  );

  test.each([[[]], [['-vvv']], [['-vmm']]])('names in %j are looked up in pci.ids', async (flags) => {
    const listing = lspci(pick(WORKSTATION, '00:00.0', '00:02.0', '00:1f.2', '01:00.0', '05:00.0'), ...flags);
    const ids = idsOf(await load(listing));
    for (const pair of ['8086:29c0', '1b36:000c', '8086:2922', '1234:1111', '8086:10d3']) expect(ids).toContain(pair);
  });

  test.each(BUILTIN_NAMES)('-nn of %s gives the same list, with no bridge added', async (name) => {
    const text = lspci(dumpOf(runFirmware((await builtinMachine(name))!)), '-D', '-nn');
    expect(lspci(dumpOf(await load(text)), '-D', '-nn')).toBe(text);
  });

  test('a list of IOMMU groups with -nnk gives groups, drivers and subsystems', async () => {
    const machine = await load(`IOMMU Group 1:
      00:01.0 PCI bridge [0604]: Maker Port [8086:1901] (rev 07)
        Kernel driver in use: pcieport
      IOMMU Group 14 01:00.0 VGA compatible controller [0300]: Maker GPU [10de:2204] (rev a1)
        Subsystem: Maker Card [1043:87b5]
        Kernel driver in use: vfio-pci
        Kernel modules: nouveau`);
    const { '0000:00:01.0': port, '0000:01:00.0': gpu } = functionsOf(machine);
    expect([port.notes, gpu.notes]).toEqual([
      { driver: 'pcieport', iommuGroup: 1 },
      { driver: 'vfio-pci', iommuGroup: 14 },
    ]);
    expect(new ConfigImage(gpu.config).read(0x2c, 4)).toBe(0x87b5_1043);
  });

  test('a first line may be broken by a mail program, or have a remark', async () => {
    const machine = await load(`> 00:02.0 Ethernet controller [0200]: Maker Long
      > Name [8086:10d3] (rev 01)
      > 00:03.0 Ethernet controller [0200]: Maker Card [8086:100e] <-- this one`);
    expect(idsOf(machine)).toBe('00:02.0 0200: 8086:10d3 (rev 01)\n00:03.0 0200: 8086:100e\n');
  });

  test('a short listing of everything and a long one of a function are joined', async () => {
    const functions = functionsOf(await load(lspci(WORKSTATION, '-nn') + withoutHex(pick(WORKSTATION, '05:00.0'))));
    expect(Object.keys(functions)).toEqual(Object.keys(workstation));
    expect(functions['0000:05:00.0']).toMatchObject({ barSizes: { 2: 32n }, notes: { driver: 'e1000e' } });
  });
});
