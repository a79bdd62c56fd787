// The host of an isolated run. What a real kernel could be asked is in the recorded transcripts.
import { describe, expect, it } from 'vitest';
import { scriptInProcess } from '../support/in-process.js';
import { EVENTUALLY, type Step, TRACED, expectSteps } from './steps.js';
import { ISOLATED_WAYS, runner } from './ways.js';

const HELPERS: Step = [
  `cd /sys/bus/pci/devices
   drv() { for each; do basename $(readlink $each/driver || echo none); done | xargs; }
   has() { lsmod | cut -d' ' -f1 | grep -xE "$1" | sort | xargs -r; }`,
  '',
];

describe.each([
  { name: 'isolated', run: (script: string, machine: string) => scriptInProcess(script, { machine, isolate: true }) },
  {
    name: 'isolated, as an ordinary user',
    run: (script: string, machine: string) => runner(ISOLATED_WAYS[1]!).script(script, ['--machine', machine]).result,
  },
])('$name', ({ run }) => {
  const on = (machine: string, ...steps: Step[]) =>
    expectSteps((script) => run(script, machine), [HELPERS, TRACED, EVENTUALLY, ...steps]);

  it('has NICs whose VFs ip sets up', () => {
    const vf = (index: number, rest: string) =>
      `    vf ${index}     link/ether ${rest.replace(/^\S+(?=,)/, '$& brd ff:ff:ff:ff:ff:ff')}`;
    const invalid = 'RTNETLINK answers: Invalid argument\n[2]';
    const json = (path: string) => `python3 -c 'import json, sys; print(json.load(sys.stdin)[0]${path})'`;
    return on(
      'sriov-server',
      ['P=0000:01:00.0; I=$(ls $P/net); ip link set $I vf 0 trust on', invalid],
      ['echo 2 > $P/sriov_numvfs; V=$(ls $P/virtfn0/net); ip -o link | grep -cE "@|netns"', '0\n[1]'],
      [
        `/sbin/ip link set $I vf 0 mac 2:0:0:0:0:A1 vlan 100 qos 3 trust on spoofchk off state dis max_tx_rate 100
         ip l s dev $I vf 1 vlan 0x10 proto 802.1ad vf 0 min_tx_rate 5 mtu 4000; cat $P/net/$I/mtu`,
        '4000',
      ],
      [
        'ip link show $I | tail -n +3',
        [
          vf(0, '02:00:00:00:00:a1, vlan 100, qos 3, tx rate 100 (Mbps), max_tx_rate 100Mbps, min_tx_rate 5Mbps') +
            ', spoof checking off, link-state disable, trust on',
          vf(1, '00:00:00:00:00:00, vlan 16, vlan protocol 802.1ad, spoof checking on, link-state auto, trust off'),
        ].join('\n'),
      ],
      [`ip -j -p link show $I | ${json('["vfinfo_list"][0]["rate"]')}`, "{'max_tx': 100, 'min_tx': 5}"],
      [`ip -j -d addr show $I | ${json('["parentdev"]')}`, '0000:01:00.0'],
      ['ip link set $I vf 2 trust on', invalid],
      ['ip link set $I vf 1 mac 01:00:00:00:00:01 trust on', invalid],
      ['ip link set $I vf 1 max_tx_rate 1001', invalid],
      ['ip link set $V vf 0 trust on', 'RTNETLINK answers: Operation not supported\n[2]'],
      ['PATH=/sbin /sbin/ip link show $I | grep -c "trust on"', '1'],
      [
        `printf 'link set %s vf 1 \\\\\\n trust on # why\\n\\nlink set nope up\\nlink show\\n' $I | ip -b -`,
        'Cannot find device "nope"\nCommand failed -:4\n[1]',
      ],
      [
        'ip link property add dev $I altname up0; ip link set up0 vf 0 trust off; ip link show up0 | grep -o "trust.*"',
        'trust off\ntrust on',
      ],
      [
        'A=$(basename $(readlink $P/virtfn0)); echo $A > $A/driver/unbind; echo $A > ../drivers_probe; cat $A/net/*/address',
        '02:00:00:00:00:a1',
      ],
      ["ip link set $V alias 'a b'; cat $A/net/$V/ifalias", 'a b'],
      ['ethtool -i $V | grep -E "^(driver|bus)"', 'driver: igbvf\nbus-info: 0000:01:10.0'],
      ['ethtool -G $I rx 4096; traced', 'ethtool -G enp1s0f0 rx 4096'],

      ['ip netns add guest; ip link set $V netns guest; ls $A/net/; test -e /sys/class/net/$V', '[1]'],
      [
        'ip netns exec guest ethtool -i $V | head -1; ip netns exec guest ls /sys/kernel/debug',
        'driver: igbvf\npcisim',
      ],
      ['ip -n guest link set $V name eth7; ip -n guest link set eth7 netns 1; ls $A/net', 'eth7'],
      ['ip link set eth7 netns guest; ip netns delete guest; eventually ip link show eth7; ls $A/net', 'eth7'],
      ['echo 0 > $P/sriov_numvfs; ip link show $I | wc -l; ip link show eth7', '3\nDevice "eth7" does not exist.\n[1]'],
    );
  });

  it("applies udev's rules and a driver's max_vfs at a reboot", () =>
    on('sriov-server', [
      `printf 'options igb max_vfs=9\\nsoftdep igb pre: pci-stub\\n' > /etc/modprobe.d/igb.conf
         echo 'ACTION=="add", KERNEL=="0000:01:00.1", ATTR{driver_override}="pci-stub"
               ACTION=="add", SUBSYSTEM=="net", KERNELS=="0000:01:00.0", NAME="lan0"
               ACTION=="bind", DRIVER=="igbvf", RUN+="/bin/touch /run/bound-%k"' > /etc/udev/rules.d/70-mine.rules
         reboot; drv 0000:01:00.0 0000:01:00.1; ls 0000:01:00.0/net; cat 0000:01:00.0/sriov_numvfs; ls /run/bound-* | wc -l`,
      'igb pci-stub\nlan0\n7\n7',
    ]));

  it('tells of an interface once, below its device', () =>
    on(
      'desktop',
      ['udevadm monitor -k -s net -s pci > /run/events & eventually grep -q KERNEL /run/events', ''],
      ['echo 1 > 0000:06:00.0/remove; eventually grep -q "remove.*(pci)" /run/events; kill $!', ''],
      [
        'grep -o "remove.*(net)" /run/events | xargs',
        'remove /devices/pci0000:00/0000:00:1c.0/0000:06:00.0/net/eno1 (net)',
      ],
    ));

  it('remembers services, and boots as modprobe.d and GRUB say', () =>
    on(
      'desktop',
      ['systemctl is-active display-manager; systemctl is-enabled display-manager.service', 'active\nenabled'],
      ['systemctl stop display-manager; /bin/systemctl is-active display-manager', 'inactive\n[3]'],
      ['systemctl isolate graphical.target; systemctl show -P ActiveState display-manager', 'active'],
      ['systemctl status nope', 'Unit nope.service could not be found.\n[4]'],
      [
        'systemctl enable --now mine; systemctl start other; systemctl list-units "m*"',
        'mine.service loaded active running',
      ],
      ['systemctl mask gone; systemctl start gone', 'Failed to start gone.service: Unit gone.service is masked.\n[1]'],
      ['systemctl start', 'Too few arguments.\n[1]'],
      ['systemctl start "a;b"', 'systemctl: Invalid unit name "a;b"\n[1]'],
      ['systemctl edit mine', "systemctl: 'edit' is not supported under pcisim run\n[1]"],
      [
        'traced > /run/traced; grep -E "mine|other" /run/traced',
        'service enable mine\nservice start mine\nservice start other',
      ],

      [
        `G=0000:01:00.0; H=0000:01:00.1; N=0000:06:00.0; first=$(</proc/cmdline)
         echo 'options vfio-pci ids=10de:2204
               softdep nouveau pre: vfio-pci
               blacklist igc' > /etc/modprobe.d/vfio.conf
         echo uio_pci_generic > /etc/modules-load.d/uio.conf
         mkdir -p /etc/default; echo 'GRUB_CMDLINE_LINUX_DEFAULT="quiet iommu=pt"' > /etc/default/grub
         update-initramfs -u && dracut -f && mkinitcpio -P && update-grub && drv $G $H $N; traced`,
        'nouveau snd_hda_intel igc\nupdate-initramfs -u\ndracut -f\nmkinitcpio -P\nupdate-grub',
      ],
      ['reboot; drv $G $H $N; has uio_pci_generic', 'vfio-pci snd_hda_intel none\nuio_pci_generic'],
      ['now=$(</proc/cmdline); echo ${now#"$first"}; ip -br link | cut -d" " -f1 | xargs', 'quiet iommu=pt\nlo wlan0'],
      ['systemctl is-active mine other', 'active\ninactive'],
      [
        `rm /etc/modules-load.d/*; echo 'install nouveau /bin/false' > /etc/modprobe.d/vfio.conf
         grubby --update-kernel=ALL --remove-args=quiet --args='iommu=nopt modprobe.blacklist=igc'; systemctl reboot
         now=$(</proc/cmdline); echo \${now#"$first"}; drv $G $N; has 'uio.*'`,
        'iommu=nopt modprobe.blacklist=igc\nnone none',
      ],
      ['modprobe $(<$N/modalias); drv $N; modprobe igc; drv $N', 'none\nigc'],

      [
        `echo 'blacklist igc' > /etc/modprobe.d/vfio.conf; echo 1 > $N/remove; rmmod igc; echo 1 > ../rescan; drv $N`,
        'none',
      ],
      [
        `echo "install vfio-pci echo vfio-pci > $PWD/$H/driver_override; modprobe -i vfio-pci" > /etc/modprobe.d/vfio.conf
         echo 'MODULES=(vfio_pci vfio)' > /etc/mkinitcpio.conf; echo 'pci-stub ids=144d:a804' >> /etc/modules
         mkdir -p /etc/dracut.conf.d; echo 'force_drivers+=" uio "' > /etc/dracut.conf.d/early.conf
         grubby --update-kernel=ALL --remove-args=modprobe.blacklist; reboot; drv $G $H $N 0000:02:00.0; has uio`,
        'nouveau vfio-pci igc pci-stub\nuio',
      ],

      [
        'echo busy > /sys/kernel/debug/pcisim/devices/$N/faults; modprobe -r --wait 100 igc',
        "modprobe: ERROR: could not remove 'igc': Resource temporarily unavailable\n[1]",
      ],
      ['modprobe -r --wait 20000 igc & echo > /sys/kernel/debug/pcisim/devices/$N/faults; wait $!; has igc', ''],
    ));

  it("has NVIDIA's modules, and the machine's NUMA nodes and huge pages", () =>
    on(
      'gpu-server',
      ['rmmod nvidia', 'rmmod: ERROR: Module nvidia is in use by: nvidia_modeset nvidia_uvm\n[1]'],
      ["modprobe -r nvidia_drm nvidia_modeset nvidia_uvm nvidia; has 'nvidia.*'; ls /dev | grep nvidia", '[1]'],
      ["modprobe nvidia-drm; has 'nvidia.*'; drv 0000:03:00.0", 'nvidia nvidia_drm nvidia_modeset\nnvidia'],
      [
        'ls -d /sys/devices/system/node/node* | wc -l; ls /sys/firmware/acpi/tables; grep -om1 svm /proc/cpuinfo',
        '2\nIVRS\nsvm',
      ],
      [
        'echo 8 > /proc/sys/vm/nr_hugepages; cat /sys/devices/system/node/*/hugepages/*-2048kB/nr_hugepages | xargs',
        '4 4',
      ],
      ['grep HugePages_Total /proc/meminfo', expect.stringMatching(/ 8$/)],
    ));
});
