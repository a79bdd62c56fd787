// The messages and statuses are those of kmod 30.
import { describe, expect, it } from 'vitest';
import { referenceMachine } from '../support/cli.js';
import { scriptInProcess } from '../support/in-process.js';
import { IS_ROOT } from '../support/users.js';
import { type Step, expectSteps } from './steps.js';

const expectOutputs = (...steps: Step[]) =>
  expectSteps((script) => scriptInProcess(script, { machine: referenceMachine('workstation') }), steps);

const NOT_FOUND = 'Module nope not found in directory /lib/modules/6.12.0-pcisim';
const LOADED = "lsmod | grep -oE '^(vfio_pci|vfio_pci_core|pci_stub) ' | sort | xargs";

it('has each stand-in on PATH and in every usual directory', () =>
  expectOutputs([
    `for tool in modprobe rmmod insmod lsmod modinfo dmesg sudo systemctl reboot poweroff halt shutdown update-initramfs; do
       grep -L pcisim $(command -v $tool) {,/usr}/{bin,sbin}/$tool
     done; /sbin/modprobe pci-stub; env -i /usr/bin/lsmod | grep -c ^pci_stub`,
    '1',
  ]));

describe('modprobe', () => {
  it('loads with parameters and dependencies, and removes what is no longer needed', () =>
    expectOutputs(
      ['modprobe vfio-pci ids=1234:1111; ls /sys/bus/pci/drivers/vfio-pci | grep -c ^0000', '1'],
      [LOADED, 'vfio_pci vfio_pci_core'],
      ['modprobe -v vfio_pci', ''],
      ['modprobe --first-time vfio-pci', "modprobe: ERROR: could not insert 'vfio_pci': Module already in kernel\n[1]"],
      ['modprobe -r vfio', 'modprobe: FATAL: Module vfio is in use.\n[1]'],
      ['modprobe -rv vfio-pci | head -2', 'rmmod vfio_pci\nrmmod vfio_pci_core'],
      [LOADED, ''],
      ['modprobe -r vfio-pci', ''],
      ['modprobe -r --first-time pci-stub', 'modprobe: FATAL: Module pci_stub is not in kernel.\n[1]'],
      [`modprobe vfio-pci; modprobe -r --remove-holders vfio_pci_core; ${LOADED}`, ''],
    ));

  it('refuses as kmod does', () =>
    expectOutputs(
      ['modprobe', 'modprobe: ERROR: missing parameters. See -h.\n[1]'],
      ['modprobe -Z', "modprobe: invalid option -- 'Z'\n[1]"],
      ['modprobe nope', `modprobe: FATAL: ${NOT_FOUND}\n[1]`],
      ['modprobe -q nope', '[1]'],
      ["modprobe -q '*' || modprobe -q ../log || modprobe -q ''", '[1]'],
      ['modprobe -r nope', 'modprobe: FATAL: Module nope not found.\n[1]'],
      ['modprobe vfio-pci disable_vga=zz', "modprobe: ERROR: could not insert 'vfio_pci': Invalid argument\n[1]"],
      ['modprobe -a nope pci-stub', `modprobe: WARNING: ${NOT_FOUND}\n[1]`],
      ['lsmod | grep -c ^pci_stub', '1'],
    ));

  it('changes nothing in a dry run', () =>
    expectOutputs(
      ['modprobe -nv vfio-pci a=b', expect.stringMatching(/vfio.pci.core\.ko \ninsmod \S+vfio.pci\.ko a=b$/)],
      [LOADED, ''],
      ['modprobe -rnv e1000e; lsmod | grep -c ^e1000e', 'rmmod e1000e\n1'],
    ));

  it("takes a device's modalias", () =>
    expectOutputs(
      ['cd /sys/bus/pci/devices/0000:05:00.0; modprobe -R $(cat modalias)', 'e1000e'],
      ['modprobe -r e1000e; test -e driver', '[1]'],
      ['modprobe $(cat modalias); basename $(readlink driver)', 'e1000e'],
    ));

  it('reports a blacklisted module', async () => {
    const { stderr, status } = await scriptInProcess('modprobe pci-stub', { cmdline: 'module_blacklist=pci_stub' });
    expect([stderr, status]).toEqual(["modprobe: ERROR: could not insert 'pci_stub': Operation not permitted\n", 1]);
  });
});

it('rmmod removes one module, and lsmod shows who uses which', () =>
  expectOutputs(
    ['rmmod', 'rmmod: ERROR: missing module name.\n[1]'],
    ['rmmod vfio-pci', 'rmmod: ERROR: Module vfio_pci is not currently loaded\n[1]'],
    ['modprobe vfio-pci; rmmod vfio-pci-core', 'rmmod: ERROR: Module vfio_pci_core is in use by: vfio_pci\n[1]'],
    ['lsmod | head -1', 'Module                  Size  Used by'],
    ['lsmod | grep ^vfio_pci_core', expect.stringMatching(/^vfio_pci_core {6}[ \d]{9} {2}1 vfio_pci$/)],
    [`rmmod vfio-pci.ko; ${LOADED}`, 'vfio_pci_core'],
    ["diff <(lsmod | tail -n +2 | cut -d' ' -f1) <(cut -d' ' -f1 /proc/modules)", ''],
  ));

it('insmod loads the simulated module of that name, without its dependencies', () =>
  expectOutputs(
    ['insmod /nope.ko', 'insmod: ERROR: could not load module /nope.ko: No such file or directory\n[1]'],
    ['insmod /etc/passwd', 'insmod: ERROR: could not insert module /etc/passwd: Invalid module format\n[1]'],
    ['insmod $(modinfo -n vfio-pci)', expect.stringMatching(/: Unknown symbol in module\n\[1]$/)],
    [`insmod $(modinfo -n pci-stub); ${LOADED}`, 'pci_stub'],
    ['insmod $(modinfo -n pci-stub)', expect.stringMatching(/: File exists\n\[1]$/)],
  ));

it('modinfo describes a module', () =>
  expectOutputs(
    ['modinfo vfio-pci', expect.stringMatching(/^filename: {7}\S+vfio.pci\.ko/m)],
    ['modinfo -F name vfio-pci', 'vfio_pci'],
    ['modinfo -p vfio-pci | grep -o ^ids:', 'ids:'],
    ['modinfo nope', 'modinfo: ERROR: Module nope not found.\n[1]'],
  ));

it('dmesg prints, clears and follows the simulated log', () => {
  const complain = (word: string) => `{ echo ${word} > /sys/bus/pci/devices/0000:06:00.0/reset_method; } 2>/dev/null`;
  return expectOutputs(
    ['dmesg -T --color=never -l err,warn | diff - /sys/kernel/debug/pcisim/log', ''],
    ['dmesg -C; dmesg', ''],
    [`${complain('one')}; dmesg -t`, expect.stringMatching(/^\S+ 0000:06:00.0: Invalid reset method 'one'$/)],
    ['dmesg -c', expect.stringMatching(/^\[ *\d+\.\d{6}] .*'one'$/)],
    ['dmesg', ''],
    [
      `${complain('two')}; { read -r a; ${complain('three')}; read -r b; echo "\${a##* } \${b##* }"; } < <(dmesg -w)`,
      "'two' 'three'",
    ],
  );
});

it('sudo runs the command', () =>
  expectOutputs(
    ['sudo -n -E id -u', '0'],
    ["sudo -v && sudo A='b c' sh -c 'echo $A; exit 3'", 'b c\n[3]'],
    ['echo 0 | sudo tee /sys/bus/pci/drivers_autoprobe; cat /sys/bus/pci/drivers_autoprobe', '0\n0'],
    ['sudo -s echo "a  b"', 'a  b'],
    ['sudo nope', 'sudo: nope: command not found\n[1]'],
    ['sudo -u nope true', 'sudo: unknown user nope\n[1]'],
    // A user namespace holds no other user.
    ['sudo -u nobody cat /sys/bus/pci/devices/0000:05:00.0/config 2>/dev/null | wc -c', IS_ROOT ? '64' : '0'],
  ));
