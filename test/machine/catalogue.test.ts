// pciutils decodes what the catalogue writes, so these do not lean on pcisim's own reading of the registers.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BUILTIN_NAMES, builtinMachine } from '../../src/machine/builtin/index.js';
import type { Machine } from '../../src/machine/machine.js';
import { scratchDirectory } from '../support/cli.js';
import { asDump, withDevices } from './support.js';

function lspci(machine: Machine, ...args: string[]): string {
  const dump = join(scratchDirectory(), 'dump');
  writeFileSync(dump, asDump(machine));
  const text = execFileSync('lspci', ['-F', dump, '-n', '-vvv', ...args], { encoding: 'utf8', stdio: 'pipe' });
  return text.replace(/\s+/g, ' ');
}

const ENDPOINT = '01:00.0';
const PORT = '00:01.0';

test.each<[string, string, ...(string | RegExp)[]]>([
  [
    '{id: 1e10:0002, subsystem: 0003:0004, class: 010802, revision: 10}',
    PORT,
    '0108: 1e10:0002 (rev 10) (prog-if 02',
    'Subsystem: 0003:0004',
  ],
  [
    '{interruptPin: C, bars: {0: 16 io, 2: 1G mem64 prefetchable}, rom: 64K}',
    PORT,
    'pin C',
    'Region 0: I/O',
    /Region 2: Memory at \w+ \(64-bit, prefetchable/,
    'Expansion ROM',
  ],
  ['{pm: true}', PORT, 'D1- D2-', 'NoSoftRst-'],
  ['{pm: {noSoftReset: true, d1: true, d2: true, pme: true}}', PORT, 'D1+ D2+', 'D3hot+', 'NoSoftRst+'],
  ['{msi: {vectors: 8, addressBits: 32, maskable: true}}', PORT, 'Count=1/8 Maskable+ 64bit-'],
  [
    '{msix: 300}',
    PORT,
    'Count=300',
    'Vector table: BAR=0 offset=00000000 PBA: BAR=0 offset=000012c0',
    'Region 0: Memory',
  ],
  ['{af: true, vpd: true}', PORT, 'AFCap: TP+ FLR+', 'Vital Product Data'],
  ['{express: {maxPayload: 512}}', ENDPOINT, 'Express (v2) Endpoint', 'MaxPayload 512 bytes', 'FLReset-'],
  ['{flr: true, link: {speed: 32, width: 8}}', ENDPOINT, 'FLReset+', 'Speed 32GT/s, Width x8'],
  [
    '{aer: true, acs: true, serialNumber: 00-1b-21-ff-ff-3c-4d-5e}',
    ENDPOINT,
    'Advanced Error Reporting',
    'ACSCap: SrcValid-',
    'Serial Number 00-1b-21-ff-ff-3c-4d-5e',
  ],
  [
    '{sriov: {total: 300, offset: 4, stride: 2, device: 1e10, bars: {2: 8K mem64}}}',
    ENDPOINT,
    '(ARI)',
    'Total VFs: 300',
    'VF offset: 4, stride: 2, Device ID: 1e10',
    /Region 2: Memory at \w+ \(64-bit, non-pre/,
  ],
  [
    '{tph: true}',
    ENDPOINT,
    'Interrupt vector mode supported Device specific mode supported Steering table in TPH capability',
  ],
  [
    '{msix: 4, tph: {modes: [], table: msix, extended: true}}',
    ENDPOINT,
    'Hints Extended requester support Steering table in MSI-X table',
  ],
  ['{tph: {table: none}}', ENDPOINT, 'Hints No steering table available'],
  [
    '{bars: {0: 2M, 2: 1G mem64}, resizableBars: {0: 1M-4M, 2: [1G, 8G]}}',
    ENDPOINT,
    'BAR 0: current size: 2MB, supported: 1MB 2MB 4MB BAR 2: current size: 1GB, supported: 1GB 8GB',
  ],
  [
    '{otherCapabilities: [{id: 09, data: 06 00 00 00}, {id: 18, extended: true, data: 0000 0000}], express: true}',
    ENDPOINT,
    'Vendor Specific Information: Len=06',
    'Latency Tolerance Reporting',
  ],
  [
    'root-port',
    PORT,
    'Root Port (Slot+)',
    'HotPlug-',
    'RootCap: CRSVisible-',
    'TPHComp- ExtTPHComp- ARIFwd+',
    'ACSCap: SrcValid+ TransBlk+ ReqRedir+',
  ],
  [
    '{type: root-port, hotplug: true, slot: 9, retryVisibility: true, tphCompleter: extended, ariForwarding: false}',
    PORT,
    'HotPlug+',
    'Slot #9',
    'RootCap: CRSVisible+',
    'TPHComp+ ExtTPHComp+ ARIFwd-',
  ],
  ['{type: root-port, cxl: true}', PORT, 'Vendor=1e98 ID=0003'],
  ['{type: root-port, hotplug: true}, {type: root-port, hotplug: true, slot: 1}', PORT, 'Slot #2'],
  ['{type: root-port, hotplug: true, slot: 5, count: 2}', '00:02.0', 'Slot #6'],
  ['{type: nvme, link: {speed: 8}}', PORT, /LnkCap: Port #1, Speed 8GT\/s, Width x4/],
  [
    '{type: gpu, bars: {1: 32G, 3: none}}',
    ENDPOINT,
    /Region 1: Memory at \w+ \(64-bit, prefetchable\)(?!.*Region 3)/,
    'BAR 1: current size: 32GB',
  ],
  ['{type: gpu, link: {width: 8}}', '01:00.1', 'Speed 16GT/s, Width x8'],
  [
    '{type: nic, functions: 2, sriov: 4}',
    '01:00.1',
    'Total VFs: 4',
    'Function Dependency Link: 01',
    'VF offset: 128, stride: 2, Device ID: 1520',
  ],
  ['{type: nic, count: 2}', '02:00.0', 'Serial Number 02-00-00-ff-ff-00-00-02'],
  ['{type: root-port, hotplug: true, devices: [usb]}', PORT, 'Port #1, Speed 16GT/s, Width x16'],
  ['pcie-to-pci-bridge', ENDPOINT, 'PCI-Express to PCI/PCI-X Bridge'],
])('%s', (devices, address, ...expected) => {
  const text = lspci(withDevices(devices), '-s', address);
  for (const each of expected) expect(text).toMatch(each);
});

test.each(BUILTIN_NAMES)('lspci finds nothing amiss in %s', async (name) => {
  const text = lspci((await builtinMachine(name))!);
  expect(text).toContain('Capabilities:');
  expect(text.match(/.{0,60}(!!!|<chain|<\?>|[Ss]peed unknown|Unknown type)/g)).toBeNull();
});
