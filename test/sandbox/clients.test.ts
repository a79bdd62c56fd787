// Debian's own programs, unchanged. The recorded transcripts cover more of lspci, driverctl and dpdk-devbind.py.
import { describe, expect, it } from 'vitest';
import { scriptInProcess } from '../support/in-process.js';

const [GPU, NVME, NIC] = ['0000:01:00.0', '0000:02:00.0', '0000:06:00.0'];

async function output(script: string, machine?: string): Promise<string> {
  const { status, stdout, stderr } = await scriptInProcess(`set -eo pipefail; cd /sys/bus/pci/devices; ${script}`, {
    machine,
  });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return stdout;
}

describe('pciutils', () => {
  it('lspci -k names the driver in use and the modules that match', async () => {
    expect(await output(`lspci -kn -s ${NIC}; echo ${NIC} > ${NIC}/driver/unbind; lspci -kn -s ${NIC}`)).toMatch(
      /\tKernel driver in use: igc\n\tKernel modules: igc\n06:00.0 .*\n(\t[DS].*\n)*\tKernel modules: igc\n$/,
    );
  });

  it.each(['desktop', 'sriov-server'])(
    'libkmod and modprobe agree on the modules of each device of %s',
    async (name) => {
      const lines = await output(
        `for device in *; do
         echo $(lspci -kvmm -s $device | sed -n 's/^Module:\\t//p' | sort) = $(modprobe -qR $(<$device/modalias) | sort)
       done`,
        name,
      );
      expect(lines).toContain('nvme = nvme\n');
      for (const line of lines.trim().split('\n')) expect(line).toMatch(/^(?:(.+) = \1|=)$/);
    },
  );

  it('lspci sees the same through /proc/bus/pci as through /sys', async () => {
    expect(
      await output('diff <(lspci -A linux-proc -nxxx) <(lspci -A linux-sysfs -nxxx); lspci -A linux-proc -n'),
    ).toMatch(/^01:00.0 0300: 10de:2204/m);
  });

  it('setpci starts an FLR, which clears a BAR', async () => {
    const bar = `setpci -s ${NVME} BASE_ADDRESS_0`;
    expect(await output(`${bar}; setpci -s ${NVME} CAP_EXP+8.w=8000:8000; sleep 0.2; ${bar}`)).toMatch(
      /^[1-9a-f]\w{6}4\n00000004\n$/,
    );
  });
});

it('driverctl sets, saves and removes an override', async () => {
  // It saves under /etc/driverctl.d, which is private where the host has it.
  const save = '$([ -d /etc/driverctl.d ] || echo --nosave)';
  const driver = `basename $(readlink ${GPU}/driver)`;
  expect(
    await output(`driverctl ${save} set-override ${GPU} vfio-pci; driverctl list-overrides
                  driverctl ${save} unset-override ${GPU}; ${driver}`),
  ).toBe(`${GPU} vfio-pci\nnouveau\n`);
});

it('dpdk-devbind.py lists interfaces, and binds a VF', async () => {
  const status = await output(
    `modprobe vfio-pci; echo 1 > 0000:01:00.0/sriov_numvfs; vf=$(basename $(readlink 0000:01:00.0/virtfn0))
     dpdk-devbind.py --force --bind=vfio-pci $vf; dpdk-devbind.py --status-dev net`,
    'sriov-server',
  );
  expect(status).toMatch(/DPDK-compatible driver\n=+\n\S+ '.*Virtual Function 1520' drv=vfio-pci unused=igbvf\n/);
  expect(status).toMatch(/^0000:01:00.0 'I350 .*' if=\w+ drv=igb unused=vfio-pci/m);
});

it("lstopo draws the bridges, the devices and their drivers' children", async () => {
  const drawing = await output('lstopo-no-graphics --whole-io');
  expect(drawing).toMatch(/PCIBridge\n +PCI 01:00.0 \(VGA\)\n +GPU "renderD128"\n +GPU "card0"/);
  expect(drawing).toMatch(/PCIBridge\n +PCI 06:00.0 \(Ethernet\)\n +Net "eno1"/);
  expect(drawing).toMatch(/PCIBridge\n +PCIBridge\n +PCI 09:00.0/);
});

it('lshw finds the devices, with their drivers and capabilities', async () => {
  // Its network probe asks the host's kernel about the host's interfaces.
  const report = JSON.parse(await output('lshw -json -disable network -class display -class storage'));
  expect(report.map(({ businfo, configuration }) => [businfo, configuration.driver])).toEqual([
    [`pci@${GPU}`, 'nouveau'],
    [`pci@${NVME}`, 'nvme'],
    ['pci@0000:00:17.0', 'ahci'],
  ]);
  expect(report[0].capabilities).toMatchObject({ pciexpress: expect.anything(), bus_master: expect.anything() });
});

it('udevadm info describes a device, walks up from its interface, and lists them all', async () => {
  const text = await output(`
    udevadm info --query=property /sys/bus/pci/devices/${NIC}
    udevadm info --attribute-walk /sys/class/net/eno1 | grep -E 'KERNELS|DRIVERS' | xargs
    diff <(udevadm info --export-db | sed -n 's/^E: PCI_SLOT_NAME=//p' | sort) <(ls)
  `);
  expect(text.split('\n')).toEqual(expect.arrayContaining(['DRIVER=igc', 'PCI_ID=8086:15F3', 'SUBSYSTEM=pci']));
  expect(text).toContain(`KERNELS==${NIC} DRIVERS==igc KERNELS==0000:00:1c.0 DRIVERS==pcieport KERNELS==pci0000:00`);
});

it('a statically linked busybox reads and writes the tree', async () => {
  const script = `
    cat ${NIC}/vendor; find /sys/devices/pci0000:00 -name eno1; lsmod | grep -o ^igc
    echo 1 > ${NIC}/remove; ls | grep -c ${NIC}; echo 1 > ../rescan; ls | grep -c ${NIC}`;
  expect(
    await output(`{ ldd $(command -v busybox) 2>&1 || true; } | xargs; PATH= $(command -v busybox) sh -c '${script}'`),
  ).toBe(`not a dynamic executable\n0x8086\n/sys/devices/pci0000:00/0000:00:1c.0/${NIC}/net/eno1\nigc\n0\n1\n`);
});
