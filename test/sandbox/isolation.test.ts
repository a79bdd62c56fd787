import { mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { BASH, PCISIM, execute, runScript, scratchDirectory } from '../support/cli.js';
import { PRIVATE_MOUNTS } from '../support/users.js';
import { type Step, expectSteps } from './steps.js';
import { WAYS, runner } from './ways.js';

/** A machine whose only address no real computer has. */
const ODD_MACHINE = '{version: 1, roots: [{domain: 7e57, devices: [{type: nvme, address: "1d.0"}]}]}';
const ODD_DEVICE = '7e57:00:1d.0';

function oddMachine(directory: string): string[] {
  writeFileSync(`${directory}/odd.yaml`, ODD_MACHINE);
  return ['--machine', `${directory}/odd.yaml`];
}

/** Runs a script in a mount namespace of its own, where $RUN is `pcisim run` on the odd machine. */
function withPrivateMounts(script: string) {
  const cwd = scratchDirectory();
  const env = { RUN: [process.execPath, PCISIM, 'run', ...oddMachine(cwd), '--'].join(' ') };
  return execute(PRIVATE_MOUNTS[0]!, [...PRIVATE_MOUNTS.slice(1), ...BASH, '-ec', script], { cwd, env });
}

describe.each(WAYS)('isolation, on $name', (way) => {
  it("shows only simulated devices, the rest of the host's /sys read-only, and all else in working order", () => {
    const { script, home } = runner(way);
    const flags = [...oddMachine(home), '--cmdline', 'quiet intel_iommu=on'];
    const listing = (path: string): Step => [`ls ${path} | xargs`, readdirSync(path).sort().join(' ')];
    const devices: Step[] = [
      [
        'ls /sys/bus/pci/devices /proc/bus/pci | xargs',
        `/proc/bus/pci: 7e57:00 devices /sys/bus/pci/devices: ${ODD_DEVICE}`,
      ],
      ['cat /proc/cmdline', 'quiet intel_iommu=on'],
      [
        `modprobe vfio-pci; echo vfio-pci > /sys/bus/pci/devices/${ODD_DEVICE}/driver_override
         for file in drivers/nvme/unbind drivers_probe; do echo ${ODD_DEVICE} > /sys/bus/pci/$file; done
         ls /dev/vfio | grep -v devices | xargs`,
        '0 vfio',
      ],
      ["grep -c '^vfio_pci ' /proc/modules", '1'],
      ['chown 1234:1234 /dev/vfio/0 && chgrp 77 /dev/vfio/vfio', ''],
      ['chown 1234 /dev/vfio/9', expect.stringMatching(/^.*vfio\/9.*No such file.*\n\[1\]$/)],
    ];
    const restOfSys: Step[] = [
      ['cat /sys/devices/system/cpu/online', readFileSync('/sys/devices/system/cpu/online', 'utf8').trim()],
      ...['/sys/fs/cgroup', '/sys/kernel/mm'].map(listing),
      [
        `for path in /sys/devices/system /sys/kernel/mm /sys/fs/cgroup /sys/fs/cgroup/*/; do
           findmnt -no VFS-OPTIONS -T $(realpath $path) | tail -1 | cut -d, -f1
         done | sort -u`,
        'ro',
      ],
    ];
    const allElse: Step[] = [
      ['stat -c %F /dev/null; head -c 3 /dev/zero | wc -c', 'character special file\n3'],
      ['cat <(echo substituted); echo piped | cat /dev/stdin', 'substituted\npiped'],
      ['echo shared > /dev/shm/pcisim-test-$$ && cat /dev/shm/pcisim-test-$$; rm /dev/shm/pcisim-test-$$', 'shared'],
      ['ps -o comm= -p $$; sleep 0 & wait $!; ls /proc/$! 2>/dev/null || echo gone', 'bash\ngone'],
    ];
    return expectSteps((text) => script(text, flags).result, [...devices, ...restOfSys, ...allElse]);
  });

  it("does not keep a working directory in the host's /sys", async () => {
    const { outside, home } = runner(way);
    const run = `$RUN ${oddMachine(home).join(' ')} --`;
    const { stdout, stderr } = await outside(`
      cd /sys/bus && ${run} ls pci/devices
      cd /sys/class/mem && ${run} pwd
      cd / && ${run} ls sys/bus/pci/devices
    `).result;
    expect(stdout).toBe(`${ODD_DEVICE}\n/\n${ODD_DEVICE}\n`);
    expect(stderr).toBe('pcisim: the working directory cannot be reached in the namespace; starting in /\n');
  });

  it('makes and mounts nothing on the host', async () => {
    const { stdout, stderr } = await runner(way).outside(`
      look() { ls -A /dev /usr/bin /usr/sbin /usr/lib /sys/class /sys/bus $TMPDIR; grep -E ' /(sys|proc|dev|usr|etc)' /proc/mounts; }
      mkdir tmp; export TMPDIR=$PWD/tmp; mkfifo running looked
      look > before
      $RUN -- sh -c 'echo > running; read _ < looked' &
      read < running; look > during; echo > looked; wait $!
      diff before during && look | diff before - && echo same
    `).result;
    expect({ stdout, stderr }).toEqual({ stdout: 'same\n', stderr: '' });
  });

  it('nests, each run on its own machine', async () => {
    const { script, home } = runner(way);
    const { stdout, stderr } = await script(`
      modprobe pci-stub
      $RUN --cmdline middle -- $RUN ${oddMachine(home).join(' ')} --cmdline inner -- sh -c \\
        'ls /sys/bus/pci/devices; cat /proc/cmdline; /sbin/lsmod | grep -c pci_stub; lspci -kn | grep modules'
      lsmod | grep -c pci_stub
    `).result;
    expect({ stdout, stderr }).toEqual({ stdout: `${ODD_DEVICE}\ninner\n0\n\tKernel modules: nvme\n1\n`, stderr: '' });
  });

  it("is not put off by a test's stubs on PATH", async () => {
    const { outside, home } = runner(way);
    mkdirSync(`${home}/bin`);
    for (const tool of ['unshare', 'mount', 'cat'])
      writeFileSync(`${home}/bin/${tool}`, `#!/bin/sh\necho '${tool}: a stub'; exit 1`, { mode: 0o755 });
    const result = await outside(`PATH=${home}/bin:$PATH; $RUN -- mount; $RUN --isolate -- mount`).result;
    expect(result).toMatchObject({ stdout: 'mount: a stub\nmount: a stub\n', stderr: '' });
  });
});

describe('isolation', () => {
  it("covers the kernel's file systems where they are mounted again", async () => {
    const { stdout, stderr } = await withPrivateMounts(`
      mkdir 'whole sys' part proc
      mount --rbind /sys 'whole sys'; mount --bind /sys/bus part; mount --rbind /proc proc
      $RUN sh -c 'ls "whole sys/bus/pci/devices"; ls part; ls proc/bus/pci'
    `);
    expect({ stdout, stderr }).toEqual({ stdout: `${ODD_DEVICE}\n7e57:00\ndevices\n`, stderr: '' });
  });

  it("hides the host's own device nodes", async () => {
    const { stdout, stderr } = await withPrivateMounts(`
      mkdir dev; mount -t tmpfs test dev; mkdir dev/vfio; touch dev/{null,fuse,vfio/77,uio0,nvme0n1,other}
      mount --bind /dev/null dev/null; mount --bind /dev/fuse dev/fuse; mount --rbind dev /dev
      $RUN sh -c 'ls /dev | xargs; find /dev/ -name 77'
    `);
    expect({ stdout, stderr }).toEqual({ stdout: 'fuse null other vfio\n', stderr: '' });
  });

  it('keeps what is mounted inside /usr/bin, as container runtimes do', async () => {
    const { stdout, stderr } = await withPrivateMounts(`
      printf '#!/bin/sh\\necho mounted' > tool; chmod +x tool; mount --bind tool /usr/bin/factor
      $RUN sh -c 'factor; /usr/bin/sudo /usr/bin/lsmod | grep -c "^nvme "'
    `);
    expect({ stdout, stderr }).toEqual({ stdout: 'mounted\n1\n', stderr: '' });
  });

  it('says what to do where there is no /dev/fuse', async () => {
    const { status, stdout, stderr } = await withPrivateMounts(`mount -t tmpfs test /dev; $RUN echo started`);
    expect({ status, stdout }).toEqual({ status: 125, stdout: '' });
    expect(stderr).toMatch(/\/dev\/fuse is missing\n {2}fix: /);
  });

  it('does not start the command if no namespace can be made', async () => {
    const { status, stdout, stderr } = await withPrivateMounts(
      `unshare -Ur sh -c 'echo 0 > /proc/sys/user/max_mnt_namespaces; $RUN echo started'`,
    );
    expect({ status, stdout }).toEqual({ status: 125, stdout: '' });
    expect(stderr).toContain('nothing was run: cannot make a new mnt namespace');
  });

  it('withholds the capabilities for modules, I/O ports, rebooting and other processes', async () => {
    const { stdout } = await runScript('setpriv --dump | grep bounding');
    expect(stdout).toContain('sys_admin');
    expect(stdout).not.toMatch(/sys_module|sys_rawio|sys_ptrace|sys_boot/);
  });
});
