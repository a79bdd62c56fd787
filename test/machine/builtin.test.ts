import { describe, expect, test } from 'vitest';
import { BUILTIN_NAMES, builtinMachine } from '../../src/machine/builtin/index.js';
import { scriptInProcess } from '../support/in-process.js';
import { MANUAL, byAddress } from './support.js';

async function output(machine: string, script: string): Promise<string> {
  const prelude = 'set -e; cd /sys/bus/pci/devices; SIM=/sys/kernel/debug/pcisim';
  const result = await scriptInProcess(`${prelude}; ${script}`, { machine });
  expect(result).toMatchObject({ status: 0, stderr: '' });
  return result.stdout;
}

const lines = async (machine: string, script: string) => (await output(machine, script)).trimEnd().split('\n');

test.each(BUILTIN_NAMES)('%s boots with every function, its driver and its address space', async (name) => {
  const functions = Object.entries(byAddress((await builtinMachine(name))!));
  const expected = functions.map(([address, { notes }]) => `${address} ${notes.driver ?? ''}`.trim()).sort();
  const script = 'for d in *; do l=$(readlink $d/driver || :); echo $d ${l##*/}; done; lspci -vvv 2>/dev/null';
  const printed = await lines(name, script);
  expect(printed.slice(0, expected.length)).toEqual(expected);
  expect(printed.filter((line) => /!!!|<unassigned>|<ignored>|<access denied>|downgraded/.test(line))).toEqual([]);
});

describe('desktop', () => {
  const table = [...MANUAL.matchAll(/^\| `(0000:[\w:.]+)` \| [^|]+ \| `([a-z_ ]+)` \|$/gm)];

  test('lists the reset methods that the manual says', async () => {
    expect(table).toHaveLength(7);
    const files = table.map(([, address]) => `${address}/reset_method`);
    expect(await lines('desktop', `cat ${files.join(' ')}`)).toEqual(table.map(([, , methods]) => methods));
  });

  test('has a device on which each method works', async () => {
    const devices = {
      device_specific: '02:00.0',
      acpi: '07:00.0',
      flr: '01:00.0',
      af_flr: '00:17.0',
      pm: '09:00.0',
      bus: '05:00.0',
      cxl_bus: '03:00.0',
    };
    const script = Object.entries(devices).map(
      ([method, address]) =>
        `d=0000:${address}; echo ${method} > $d/reset_method; echo 1 > $d/reset; cut -d' ' -f1,2 $SIM/devices/$d/resets`,
    );
    expect(await lines('desktop', script.join('\n'))).toEqual(Object.keys(devices).map((method) => `${method} ok`));
  });

  test('renumbers its USB card when a switch is plugged in before it', async () => {
    const usb = 'ls $SIM/match/00:1b.0/00.0/';
    const script = `${usb}; echo '1 switch' > $SIM/plug; echo 1 > $SIM/reboot; ${usb}`;
    expect(await lines('desktop', script)).toEqual(['0000:05:00.0', '0000:09:00.0']);
  });
});

test('gpu-server has four GPUs on each node, each in a group of its own', async () => {
  const script = `for d in $(ls $SIM/match/pci:10de:20b5/); do echo $(cat $d/numa_node; ls $d/iommu_group/devices | wc -l); done`;
  expect(await lines('gpu-server', script)).toEqual([...Array(4).fill('0 1'), ...Array(4).fill('1 1')]);
});

describe('sriov-server', () => {
  test('enables every VF, and the last of the E810 are on the next bus', async () => {
    const script = `for t in */sriov_totalvfs; do cat $t > \${t%/*}/sriov_numvfs; done
      ls -d */physfn/driver | wc -l; ls -d */virtfn*/driver | wc -l; readlink 0000:03:00.0/virtfn255`;
    expect(await lines('sriov-server', script)).toEqual(['352', '352', '../0000:04:00.7']);
  });

  test('has TPH on all but the NIC whose root port does not complete it', async () => {
    const script = `for d in 01 02 03 05; do
      echo no-st 2>/dev/null > $SIM/devices/0000:$d:00.0/tph/mode || :; cat $SIM/devices/0000:$d:00.0/tph/mode; done`;
    expect(await lines('sriov-server', script)).toEqual(['no-st', 'no-st', 'no-st', 'off']);
  });
});

test('vmd-laptop has its drive below the VMD controller', async () => {
  expect(await output('vmd-laptop', 'readlink -f 10000:e1:00.0')).toBe(
    '/sys/devices/pci0000:00/0000:00:0e.0/pci10000:e0/10000:e0:06.0/10000:e1:00.0\n',
  );
});

test('cloud-vm has its devices below VMBus', async () => {
  expect(await output('cloud-vm', 'readlink -f 7870:00:02.0')).toMatch(
    /\/VMBUS:00\/[\w-]+\/pci7870:00\/7870:00:02.0$/m,
  );
});
