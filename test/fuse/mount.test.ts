import { describe, expect, test } from 'vitest';
import { ROOT } from '../support/cli.js';
import { ENGINES, lines, shell } from './support.js';

const READY = 'desktop is mounted at HERE/sys';
const FOREGROUND = `"$NODE" "$PCISIM" mount sys $ENGINE > said & eventually [ -s said ]; cat said; ls sys/bus | grep -x pci\n`;

/** Returns once fuse-native has warned of its leak, which grows with each burst. They go on until there is a file `enough`. */
const LEAKING = `"$NODE" "$PCISIM" mount sys > ready 2> said & server=$!; eventually [ -s ready ]
  python3 ${ROOT}test/fuse/bursts.py sys/bus/pci/drivers_autoprobe 2> client-errors & clients=$!
  eventually [ -s said ]`;

describe.each(ENGINES)('pcisim mount on %s', (engine) => {
  test.each([
    ['SIGINT', 'kill -INT $!'],
    ['SIGTERM', 'kill -TERM $!'],
    ['SIGHUP', 'kill -HUP $!'],
    ['SIGTERM while the tree is in use', 'exec 3< sys/bus/pci/drivers_autoprobe; kill -TERM $!'],
    ['umount', 'umount sys'],
    ['pcisim unmount', 'pcisim unmount sys; ended $! || echo still running'],
    ['pcisim unmount while it is stopped', 'kill -STOP $!; pcisim unmount sys'],
  ])('prints one line, and ends cleanly on %s', async (_, ending) => {
    const script = `${FOREGROUND} ${ending}; wait $!; echo $? $(mounts) $(wc -l < said)`;
    expect(await shell(script, { engine })).toBe(lines(READY, 'pci', '0 0 1'));
  });

  test('stays on SIGHUP under nohup', async () => {
    const script = `nohup ${FOREGROUND} kill -HUP $!; sleep 0.1; ls sys/bus | grep -x pci; kill $!; wait $!`;
    expect(await shell(script, { engine })).toBe(lines(READY, 'pci', 'pci'));
  });

  test('--daemon returns once the tree answers, and keeps none of its streams', async () => {
    const script = `pcisim mount --daemon a/b/../sys $ENGINE 2>&1 | cat; ls a/sys/bus | grep -x pci
      pid=$(daemon); readlink /proc/$pid/{cwd,fd/0}; pcisim unmount a/sys/; ended $pid && mounts`;
    const expected = lines('desktop is mounted at HERE/a/sys', 'pci', '/', '/dev/null', '0');
    expect(await shell(script, { engine })).toBe(expected);
  });

  test('a mount left by SIGKILL fails at once, and both mount and unmount clear it', async () => {
    const script = `kill_daemon() { pid=$(daemon); kill -KILL $pid; eventually ended $pid; }
      up; cd $HERE; kill_daemon; ls sys > /dev/null 2>&1 || echo stale
      up; cd $HERE; mounts; kill_daemon; ln -s sys link; pcisim unmount link; echo $? $(mounts)`;
    expect(await shell(script, { engine })).toBe(lines('stale', '1', '0 0'));
  });

  test.each(['TERM', 'KILL'])('after SIG%s at any moment of its start, the next mount works', async (signal) => {
    const script = `
      for delay in 0.04 0.07 0.1 0.13 0.17 0.25; do
        "$NODE" "$PCISIM" mount sys $ENGINE > /dev/null & sleep $delay; kill -${signal} $!; wait $!
      done 2> /dev/null
      up; cat 0000:05:00.0/vendor; mounts`;
    expect(await shell(script, { engine })).toBe(lines('0x8086', '1'));
  });

  test('a live mount is not mounted over, nor inside', async () => {
    const script = `up; cd $HERE; for place in sys sys/firmware; do pcisim mount $place $ENGINE; echo $?; done; mounts`;
    expect(await shell(script, { engine })).toBe(
      lines(
        'pcisim: cannot mount at HERE/sys: pcisim is already mounted there; `pcisim unmount` ends that mount',
        '2',
        'pcisim: cannot mount at HERE/sys/firmware: it is inside the pcisim mount at HERE/sys',
        '2',
        '1',
      ),
    );
  });

  test('of several mounts at once in one place, one wins', async () => {
    const script = `for n in 1 2 3 4; do (pcisim mount --daemon sys $ENGINE > /dev/null 2>&1 && echo won) & done; wait
      mounts; ls sys/bus | grep -x pci`;
    expect(await shell(script, { engine })).toBe(lines('won', '1', 'pci'));
  });

  test('a mount point is only a path', async () => {
    const script = String.raw`place=$'-o a,b "c" \'d\' $(touch x) ${'`touch y`'} \\040 é\t\n;'
      pcisim mount --daemon $ENGINE -- "$place" | wc -l; ls -- "$place/bus" | grep -x pci
      pcisim unmount -- "$place"; mounts; rmdir -- "$place"; ls`;
    expect(await shell(script, { engine })).toBe(lines('1', 'pci', '0'));
  });
});

describe('pcisim mount', () => {
  test.each([
    ['sys --machine missing.yaml', /missing\.yaml/],
    ['sys --daemon --machine missing.yaml', /missing\.yaml/],
    ['sys --fault nonsense', /nonsense/],
    ['sys --engine steam', /steam/],
    ['full', /HERE\/full: the directory is not empty/],
    ['full/file', /HERE\/full\/file: not a directory/],
    ['full/file/below', /not a directory/],
    ["''", /empty/],
    ['/sys', /the system's own \/sys/],
    ['link/bus', /the system's own \/sys/],
  ])('refuses %s with status 2, and changes nothing', async (args, message) => {
    const script = `mount -t tmpfs stand-in /sys || exit; mkdir full; touch full/file; ln -s /sys link
      pcisim mount ${args}; echo $? $(mounts) $(ls) $(ls /sys)`;
    const printed = await shell(script);
    expect(printed).toMatch(message);
    expect(printed).toMatch(/\n2 0 full link\n$/);
  });

  test('falls back to the direct engine where fuse-native cannot load, unless told which to use', async () => {
    const script = `cp -r "$(dirname "$PCISIM")" dist; echo '{"type":"module"}' > package.json; PCISIM=$HERE/dist/pcisim.js
      mkdir node_modules; ln -s ${ROOT}node_modules/koffi node_modules/
      export NODE_PATH=; pcisim doctor | grep -e fuse-native: -e 'mount can'; pcisim mount sys --engine fuse-native; echo $?
      pcisim mount --daemon sys > said; cat said; ls sys/bus | grep -x pci`;
    const problem = 'pcisim: cannot load fuse-native: it is not installed';
    expect(await shell(script)).toBe(
      lines(
        'note  fuse-native: cannot load fuse-native: it is not installed',
        'pcisim mount can work here.',
        problem,
        '1',
        `${problem}; using the direct engine`,
        READY,
        'pci',
      ),
    );
  });

  test('uses fuse-native by default, with the libfuse that it ships', async () => {
    const script = `up; grep -o 'fuse-native/prebuilds/.*/libfuse.so' /proc/$(daemon)/maps | wc -l`;
    expect(Number(await shell(script))).toBeGreaterThan(0);
  });

  test.each([
    ['have just stopped', 'sleep 1.2; touch enough; wait $clients; cat client-errors; kill -TERM $server'],
    ['are still at work', 'kill -TERM $server; eventually ended $server; touch enough'],
  ])('warns once of leaked handles, and ends with no error from libfuse, when clients %s', async (_, ending) => {
    const script = `${LEAKING}; ${ending}; wait $server; echo $? $(mounts); wait; cat said`;
    expect(await shell(script)).toMatch(/^0 0\npcisim: fuse-native has leaked \d+ handles.*--engine direct\n$/);
  });

  test('mounts at a directory that is itself a mount point', async () => {
    const script = `mkdir sys; mount -t tmpfs volume sys; pcisim mount --daemon sys 2> /dev/null
      pcisim unmount sys; stat -f -c %T sys`;
    expect(await shell(script)).toBe(lines(READY, 'tmpfs'));
  });

  test('leaves no daemon if --daemon is killed before it is ready', async () => {
    const script = `mkfifo machine; "$NODE" "$PCISIM" mount --daemon sys --machine machine &
      exec 3> machine; { kill -KILL $!; wait $!; } 2> /dev/null; echo 'version: 1' >&3; exec 3>&-; trap - EXIT`;
    expect(await shell(script)).toBe('');
  });
});

describe('pcisim unmount', () => {
  test('leaves alone what is not a pcisim mount', async () => {
    const script = `mkdir other plain; mount -t tmpfs volume other
      pcisim unmount other; echo $? $(stat -f -c %T other); pcisim unmount plain; echo $?`;
    expect(await shell(script)).toBe(
      lines(
        'pcisim: HERE/other is not a pcisim mount: its type is tmpfs',
        '2 tmpfs',
        'pcisim: nothing is mounted at plain',
        '1',
      ),
    );
  });

  test('never uncovers /sys', async () => {
    const script = `up; mount --bind $S /sys; pcisim unmount /sys; echo $?; ls -d /sys/kernel/debug/pcisim`;
    const refusal = 'pcisim: /sys was not mounted by `pcisim mount`';
    expect(await shell(script)).toBe(lines(refusal, '2', '/sys/kernel/debug/pcisim'));
  });
});
