import { describe, expect, test } from 'vitest';
import { ENGINES, lines, shell } from './support.js';

const NIC = '0000:05:00.0';

describe.each(ENGINES)('files on %s', (engine) => {
  const mounted = (script: string, flags = '') => shell(`up ${flags}; D=${NIC}\n${script}`, { engine });

  test('nothing can be made, removed or renamed', async () => {
    const script = `
      why() { "$@" 2>&1 | sed 's/.*: //'; }
      why touch $D/new; why mkdir $D/new; why mkfifo $D/new; why ln -s vendor $D/new; why ln $D/vendor $D/new
      why rm $D/vendor; why rmdir $D/power; why mv $D/vendor $D/new`;
    expect(await mounted(script)).toBe(lines('Permission denied', ...Array(7).fill('Operation not permitted')));
  });

  test('st_size stays right after truncation, long writes and mapping', async () => {
    const script = `
      F=$D/driver_override; size() { stat -c %s "$@"; }
      echo kept > $F; : > $F; size $F; truncate -s 9000 $F; size $F; cat $F
      echo far | dd of=$F bs=4 seek=5000 conv=notrunc status=none; size $F; echo more >> $F; size $F
      python3 -c 'import mmap, os, sys
file = os.open(sys.argv[1], os.O_RDONLY)
mmap.mmap(file, 1, mmap.MAP_PRIVATE, mmap.PROT_READ)[0]
print(os.fstat(file).st_size)' $D/vendor`;
    expect(await mounted(script)).toBe(lines('4096', '4096', 'kept', '4096', '4096', '4096'));
  });

  test('sendfile gives the text and no more, and leaves st_size right', async () => {
    const script = `python3 - $D <<'END'
import os, sys
os.chdir(sys.argv[1])
for text in (b'a', b'a longer one', b'b'):
    os.write(os.open('driver_override', os.O_WRONLY | os.O_TRUNC), text)
    file = os.open('driver_override', os.O_RDONLY)
    while os.sendfile(1, file, None, 1 << 20):
        os.write(1, b'%d\\n' % os.fstat(file).st_size)
END`;
    expect(await mounted(script)).toBe(lines('a', '4096', 'a longer one', '4096', 'b', '4096'));
  });

  test('a size may need more than 32 bits', async () => {
    const script = `
      echo '{ version: 1, devices: [{ type: nvme, bars: { 0: 1T mem64 prefetchable } }] }' > big.yaml
      MACHINE=big.yaml up; stat -c %s 0000:01:00.0/resource0`;
    expect(await shell(script, { engine })).toBe(lines(`${2 ** 40}`));
  });

  test('an open file of a removed device stays dead, and the device found again has new files', async () => {
    const script = `
      exec 3< $D/vendor 4> $D/driver_override
      echo 1 > $D/remove; cat <&3; echo 1 > $S/bus/pci/rescan; cat <&3; echo x >&4; cat $D/vendor`;
    const dead = 'cat: -: No such device';
    expect(await mounted(script)).toBe(lines(dead, dead, 'echo: write error: No such device', '0x8086'));
  });

  test('no name, link or listing is stale once a write has returned', async () => {
    const script = `
      real=$(realpath $D)
      seen() { for path; do [ -e $path ] || [ -L $path ] && echo -n y || echo -n n; done; echo; }
      for round in $(seq 20); do
        ls -l . $D/ > /dev/null
        echo $D > $D/driver/unbind; seen $D/driver $DRIVERS/e1000e/$D $D/net
        echo $D > $DRIVERS/e1000e/bind; seen $D/driver $DRIVERS/e1000e/$D $D/net
        echo 1 > $D/remove; seen $D $real $real/vendor; ls | grep -c $D
        echo 1 > $S/bus/pci/rescan; seen $D $real $real/vendor; ls | grep -c $D
      done`;
    expect(await mounted(script)).toBe(lines('nnn', 'yyy', 'nnn', '0', 'yyy', '1').repeat(20));
  });

  test('a link of the same name may lead elsewhere', async () => {
    const script = `
      basename $(readlink $D/driver); echo pci-stub > $CONTROL/load; echo pci-stub > $D/driver_override
      echo $D > $D/driver/unbind; echo $D > $S/bus/pci/drivers_probe; basename $(readlink $D/driver)`;
    expect(await mounted(script)).toBe(lines('e1000e', 'pci-stub'));
  });

  test('a write to a file that has gone is refused as its creation would be', async () => {
    const script = `
      cd $CONTROL/proc/bus/pci/01; cat 00.1 > /dev/null; echo 1 > $S/bus/pci/devices/0000:01:00.1/remove
      cat 00.1; echo x > 00.1`;
    expect(await mounted(script)).toBe(lines('cat: 00.1: No such file or directory', '00.1: Permission denied'));
  });

  test('what must not be cached follows the machine', async () => {
    const script = `
      M=$CONTROL/match/pci:8086:10d3
      cat $M/$D/vendor; echo 1 > $D/remove; ls $M; [ -L $M/$D ] || echo gone; echo 1 > $S/bus/pci/rescan; ls $M`;
    expect(await mounted(script)).toBe(lines('0x8086', 'gone', NIC));
  });

  test('a working directory outlives changes around it', async () => {
    const script = `
      cd -P 0000:06:00.0; before=$(/bin/pwd)
      echo 1 > $S/bus/pci/devices/0000:02:00.0/remove; echo 1 > $S/bus/pci/rescan
      cat vendor; [ "$(/bin/pwd)" = "$before" ] && echo same
      echo 1 > remove; cat vendor; cd $S/bus/pci/devices; echo 1 > $CONTROL/reboot; cat $D/vendor`;
    expect(await mounted(script)).toBe(lines('0x1af4', 'same', 'cat: vendor: No such file or directory', '0x8086'));
  });

  test('modes, owners and times are remembered', async () => {
    const script = `
      F=$D/driver_override; chmod 600 $F; chown 0:0 $F; touch -d @1000000000 $F; stat -c '%a %u %g %X %Y' $F
      [ -x $F ] || echo not executable`;
    expect(await mounted(script)).toBe(lines('600 0 0 1000000000 1000000000', 'not executable'));
  });

  test('listings give types and inode numbers, and no name twice while the directory changes', async () => {
    const script = `
      echo '{ version: 1, devices: [{ type: nic, sriov: { total: 250, offset: 1, stride: 1 } }] }' > vfs.yaml
      MACHINE=vfs.yaml up; P=0000:01:00.0; echo 250 > $P/sriov_numvfs
      python3 - $P <<'END'
import ctypes, os, stat, sys
class Entry(ctypes.Structure):
    _fields_ = [('ino', ctypes.c_uint64), ('offset', ctypes.c_int64), ('length', ctypes.c_ushort),
                ('type', ctypes.c_ubyte), ('name', ctypes.c_char * 256)]
libc = ctypes.CDLL(None)
libc.opendir.restype, libc.readdir64.restype = ctypes.c_void_p, ctypes.POINTER(Entry)
os.chdir(sys.argv[1])
listing = ctypes.c_void_p(libc.opendir(b'.'))
kinds = set()
while entry := libc.readdir64(listing):
    status = os.lstat(entry[0].name)
    kinds.add((entry[0].type, stat.S_IFMT(status.st_mode) >> 12, entry[0].ino == status.st_ino))
print(sorted(kinds))

names = []
for entry in os.scandir('.'):
    names.append(entry.name)
    if len(names) % 40 == 1:
        for count in (b'0', b'250'):
            os.write(os.open('sriov_numvfs', os.O_WRONLY), count)
print(len(names) - len(set(names)), sum(name.startswith('virtfn') for name in names))
END`;
    expect(await shell(script, { engine })).toBe(lines('[(4, 4, True), (8, 8, True), (10, 10, True)]', '0 250'));
  });

  test('--unprivileged refuses writes and cuts config space short', async () => {
    const script = `
      [ -w $D/driver_override ] || echo read-only; echo x > $D/driver_override; cat $D/config | wc -c
      chmod 666 $D/driver_override 2>&1 | sed 's/.*: //'`;
    expect(await mounted(script, '--unprivileged')).toBe(
      lines('read-only', `${NIC}/driver_override: Permission denied`, '64', 'Operation not permitted'),
    );
  });
});
