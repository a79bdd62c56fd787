// Debian's own programs, unchanged, on the host of an isolated run.
import { describe, expect, it } from 'vitest';
import { CLIENTS } from '../../scripts/setup.js';
import { scriptInProcess } from '../support/in-process.js';
import { EVENTUALLY, type Step, expectSteps } from './steps.js';

const [GPU, NVME, NIC] = ['0000:01:00.0', '0000:02:00.0', '0000:06:00.0'];

/** They are not installed, so each has to be told where its parts are. */
const FIND_CLIENTS: Step = [
  `cd /sys/bus/pci/devices; libraries=$(echo "$CLIENTS"/usr/lib/*-linux-*)
   export PATH=$PATH:$CLIENTS/usr/sbin:$CLIENTS/usr/bin PYTHONPATH=$CLIENTS/usr/lib/python3/dist-packages
   export LD_LIBRARY_PATH=$libraries:\${libraries/usr\\/lib\\//lib/} LIBVIRT_DRIVER_DIR=$libraries/libvirt/connection-driver`,
  '',
];

const isolated = (...steps: Step[]) =>
  expectSteps(
    (script) => scriptInProcess(script, { isolate: true, env: { CLIENTS } }),
    [FIND_CLIENTS, EVENTUALLY, ...steps],
  );

describe.concurrent('in an isolated run', () => {
  it('virsh lists, detaches and reattaches devices', () => {
    const driver = `basename $(readlink ${GPU}/driver)`;
    const listed = 'listed() { virsh nodedev-list | grep -q "^$1"; }';
    return isolated(
      [
        `${listed}; echo libvirt-qemu:x:0:0::/: >> /etc/passwd; printf 'libvirt-qemu:x:0:\\nkvm:x:0:\\n' >> /etc/group`,
        '',
      ],
      [
        'export LIBVIRT_DEFAULT_URI=qemu:///system; libvirtd &> /run/libvirtd.log & eventually listed pci_0000_00_1f_4',
        '',
      ],
      ["diff <(virsh nodedev-list --cap pci | grep .) <(ls | tr :. __ | sed 's/^/pci_/')", ''],
      [`virsh nodedev-detach pci_0000_01_00_0; ${driver}`, 'Device pci_0000_01_00_0 detached\n\nvfio-pci'],
      [`virsh nodedev-reattach pci_0000_01_00_0; ${driver}`, 'Device pci_0000_01_00_0 re-attached\n\nnouveau'],
      [`listed net_eno1; echo 1 > ${NIC}/remove; gone() { ! listed $1; }; eventually gone pci_0000_06_00_0`, ''],
      ['echo 1 > ../rescan; eventually listed net_eno1', ''],
      ['virt-host-validate qemu | grep IOMMU | grep -o "[A-Z]*$" | xargs', 'PASS PASS'],
    );
  });

  it('lsblk, nvme and pyudev follow the devices', () => {
    const watch = `
import pyudev
context = pyudev.Context()
print(*(disk.find_parent("pci").sys_name for disk in context.list_devices(subsystem="block")))
monitor = pyudev.Monitor.from_netlink(context)
monitor.filter_by("pci")
monitor.start()
with open("${NVME}/remove", "w") as file: file.write("1")
for _ in range(2): event = monitor.poll(60); print(event.action, event.sys_name)`;
    return isolated(
      ['lsblk -no NAME,TRAN', 'nvme0n1 nvme'],
      ['nvme list-subsys', expect.stringMatching(/^nvme-subsys0 - NQN=.*\+- nvme0 pcie 0000:02:00.0 live$/s)],
      [`python3 -c '${watch}'`, `${NVME}\nunbind ${NVME}\nremove ${NVME}`],
      ['lsblk -n; nvme list-subsys', ''],
    );
  });
});
