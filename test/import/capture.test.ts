import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Assumptions } from '../../src/formats/assumptions.js';
import { loadMachine } from '../../src/formats/load.js';
import { formatMachine } from '../../src/formats/machine-file/format.js';
import { readSysfs } from '../../src/formats/sysfs/index.js';
import { toMachine } from '../../src/formats/to-machine/index.js';
import { BUILTIN_NAMES } from '../../src/machine/builtin/index.js';
import { PCISIM, execute, pcisim, referenceMachine, scratchDirectory } from '../support/cli.js';
import { scriptInProcess } from '../support/in-process.js';
import { snapshot } from './served.js';
import { functionsOf, load, scratchFile, writeTree } from './support.js';
import { NIC, SYS } from './sysfs-copy.js';

const CAPTURE = `'${process.execPath}' '${PCISIM}' capture`;
const WALK = `'${process.execPath}' '${join(import.meta.dirname, 'walk-sys.js')}'`;

/** The tree after `script`, and the tree of the machine that was captured from it. */
async function bothTrees(machine: string, script: string) {
  const file = join(scratchDirectory(), 'captured.yaml');
  const first = await scriptInProcess(`set -e; ${script}; ${CAPTURE} --keep-identifiers -o ${file}; ${WALK}`, {
    machine,
  });
  expect(first).toMatchObject({ status: 0, stderr: '' });
  const second = await scriptInProcess(WALK, { machine: file });
  expect(second).toMatchObject({ status: 0, stderr: '' });
  expect(first.stdout).toMatch(/\/config 644 = [0-9a-f]{40}/);
  return [first, second].map(({ stdout }) => stdout.split('\n'));
}

function differences([first, second]: string[][]) {
  const [before, after] = [new Set(first), new Set(second)];
  return [
    ...first.filter((line) => !after.has(line)).map((line) => `- ${line}`),
    ...second.filter((line) => !before.has(line)).map((line) => `+ ${line}`),
  ];
}

describe('a capture gives the same tree', () => {
  async function changedByCapture(nameOrPath: string) {
    const first = await snapshot(await loadMachine(nameOrPath));
    const assumptions = new Assumptions();
    const captured = toMachine(await readSysfs(first.files, assumptions, 'sys'), assumptions);
    const second = await snapshot(await load(formatMachine(captured)));
    expect(first.lines).toContainEqual(expect.stringMatching(/\/config 644 \d+ ".{256}/));
    return differences([first.lines, second.lines]);
  }

  test.each([...BUILTIN_NAMES, referenceMachine('workstation'), referenceMachine('legacy')])('%s', async (machine) => {
    expect(await changedByCapture(machine)).toEqual([]);
  });

  test('under run, with VFs enabled, devices bound to vfio-pci and a module that has none', async () => {
    const devices = '{ type: nic, driver: none }, { type: nic, sriov: 4 }, { type: sata, driver: none }, nvme';
    const script = `cd /sys/bus/pci/devices
      echo 0 > 0000:02:00.0/sriov_drivers_autoprobe
      echo 3 > 0000:02:00.0/sriov_numvfs
      vf0=$(basename $(readlink 0000:02:00.0/virtfn0)); vf2=$(basename $(readlink 0000:02:00.0/virtfn2))
      echo 1 > 0000:02:00.0/sriov_drivers_autoprobe
      echo $vf0 > ../drivers_probe
      modprobe vfio-pci disable_idle_d3=1
      modprobe uio_pci_generic
      for device in 0000:01:00.0 $vf2; do
        echo vfio-pci > $device/driver_override
        echo $device > ../drivers_probe
      done
      echo 1 > 0000:00:03.0/enable
      echo bus > 0000:03:00.0/reset_method`;
    const trees = await bothTrees(scratchFile(`version: 1\ndevices: [${devices}]`), script);
    expect(trees[1].join()).toMatch(/0000:02:1\w\.\d\/driver 777 -> [./]+bus\/pci\/drivers\/vfio-pci/);
    expect(differences(trees)).toEqual([]);
  });

  test('with a driver that pcisim does not know, and quirks', async () => {
    const machine = `version: 1
drivers: [{ name: acme-net, module: acme, vectors: 2, dmaBits: 40, creates: net }]
devices:
  - { type: root-port, devices: [{ type: nic, driver: acme-net, quirks: [no-flr, no-pm-reset, no-bus-reset] }] }
`;
    expect(await changedByCapture(scratchFile(machine))).toEqual([]);
  });
});

test('without root it says what it saw, and keeps what the attributes tell', async () => {
  const file = join(scratchDirectory(), 'captured.yaml');
  const show =
    'cd /sys/bus/pci/devices; grep . */{reset_method,resource,irq,sriov_totalvfs,ari_enabled,max_link_*}; ls -d */driver/0*';
  const options = { machine: referenceMachine('workstation'), unprivileged: true };
  const { stdout, stderr } = await scriptInProcess(`${CAPTURE} -o ${file}; ${show}`, options);
  expect(stderr).toMatch(/^pcisim: only the first 64 bytes of config space could be read/);
  expect(stdout).toContain('0000:04:00.0/sriov_totalvfs:4');
  expect((await scriptInProcess(show, { machine: file })).stdout).toBe(stdout);
});

test('it writes nothing to /sys', async () => {
  const { stdout } = await scriptInProcess(`${CAPTURE} | head -1; cat /sys/kernel/debug/pcisim/trace`);
  expect(stdout).toBe('version: 1\n');
});

test('it opens no ROM, VPD or BAR', async () => {
  const top = writeTree({ ...SYS, [`${NIC}/rom`]: 'x', [`${NIC}/vpd`]: 'x', [`${NIC}/resource0`]: 'x' });
  const spy = `import fs from 'node:fs'; import { syncBuiltinESMExports } from 'node:module';
    const { openSync } = fs;
    fs.openSync = (path, flags) => (console.error(path, flags & 3), openSync(path, flags));
    syncBuiltinESMExports();`;
  const { stderr } = await execute(process.execPath, [
    '--import',
    scratchFile(spy, 'spy.mjs'),
    PCISIM,
    'capture',
    '--sysfs',
    top,
  ]);
  const opened = stderr.split('\n').filter((line) => line.startsWith(top));
  expect(opened).toContain(`${top}/${NIC}/config 0`);
  expect(opened.filter((line) => /\/(rom|vpd|resource0) | [^0]$/.test(line))).toEqual([]);
});

test('serial numbers and MAC addresses are replaced unless they are asked for', async () => {
  const top = writeTree(SYS);
  const nic = async (...flags: string[]) => {
    const { config, notes } = functionsOf(await load((await pcisim(['capture', '--sysfs', top, ...flags])).stdout))[
      '0000:00:19.0'
    ];
    return { serial: Buffer.from(config).readBigUInt64LE(0x144), ...notes.interfaces?.[0] };
  };
  expect(await nic()).toEqual({ serial: 0x0200_0000_0000_0001n, name: 'enx020000000001', mac: '02:00:00:00:00:01' });
  expect(await nic('--keep-identifiers')).toEqual({
    serial: 0x5254_00ff_ff12_3456n,
    name: 'enx525400123456',
    mac: '52:54:00:12:34:56',
  });
});

test('a capture that fails leaves its output alone', async () => {
  const output = scratchFile('earlier');
  const { status, stderr } = await pcisim(['capture', '--sysfs', scratchDirectory(), '-o', output]);
  expect([status, readFileSync(output, 'utf8')]).toEqual([2, 'earlier']);
  expect(stderr).toContain('no PCI functions');
});
