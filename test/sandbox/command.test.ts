import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { ISOLATED_WAYS, WAYS, runner } from './ways.js';

describe.each([...WAYS, ...ISOLATED_WAYS])('the command, on $name', (way) => {
  it('gets its streams, other descriptors, arguments, environment and directory as they are', async () => {
    const { outside, home } = runner(way);
    const input = 'line\n'.repeat(100_000);
    const script = `
      mkdir 'a b'; ln -s 'a b' link; cd link
      greet() { echo "hello $1"; }; export -f greet
      env odd-name=kept $RUN -- bash -c 'cat; echo oops >&2; id -u
        printf "[%s]" "$@"; greet "$PWD"; printenv odd-name; echo three >&3; cat <&4; exit 7' \\
        - '' '$(id)' --help $'a\\nb' 3>../three 4< <(echo four)`;
    const stdout = `${input}0\n[][$(id)][--help][a\nb]hello ${home}/link\nkept\nfour\n`;
    expect(await outside(script, { input }).result).toEqual({ status: 7, signal: null, stdout, stderr: 'oops\n' });
    expect(readFileSync(`${home}/three`, 'utf8')).toBe('three\n');
  });

  it('is told of as a shell tells: 127, 126 and 128 + N', async () => {
    const { start, home } = runner(way);
    writeFileSync(`${home}/text`, '');
    expect(await start(['no-such-command']).result).toMatchObject({
      status: 127,
      stderr: 'pcisim: no-such-command: command not found\n',
    });
    expect(await start(['./text']).result).toMatchObject({ status: 126, stderr: expect.stringContaining('./text') });
    expect(await start(['sh', '-c', 'kill -KILL $$']).result).toMatchObject({ status: 137, stderr: '' });
  });

  it('gets the signals sent to pcisim, and the tree still answers it', async () => {
    const signals = ['SIGINT', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2'] as const;
    const { child, printed, result } = runner(way).script(`
      for signal in ${signals.join(' ')}; do trap "echo $signal" $signal; done
      trap 'cat /sys/bus/pci/devices/0000:00:00.0/class; exit 3' TERM
      echo ready; while :; do sleep 0.02; done
    `);
    await printed('ready');
    for (const signal of signals) {
      child.kill(signal);
      await printed(signal);
    }
    child.kill('SIGTERM');
    expect(await result).toMatchObject({ status: 3, stdout: `ready\n${signals.join('\n')}\n0x060000\n`, stderr: '' });
  });

  it('gets a signal to the whole process group once', async () => {
    const { outside, home } = runner(way);
    // It ends on a later signal that goes by way of pcisim, so a second SIGINT would have come first.
    writeFileSync(
      `${home}/count.cjs`,
      `process.on('SIGINT', () => { console.log('SIGINT'); require('fs').writeFileSync('seen', ''); });
       process.kill(0, 'SIGINT');
       setInterval(() => {}, 1000);`,
    );
    const result = await outside(`set -- $RUN; setsid $RUN -- "$1" count.cjs &
      until [ -e seen ]; do sleep 0.02; done; sleep 0.1; kill $!; wait $!`).result;
    expect(result).toMatchObject({ status: 143, stdout: 'SIGINT\n', stderr: '' });
  });

  it('is an interactive shell on a terminal, where Ctrl-C ends only the job', async () => {
    const { outside } = runner(way);
    const { stdout, status } = await outside(`
      mkfifo started ended
      {
        echo 'sh -c "echo > started; exec sleep 600"'; read < started
        printf '\\003'
        echo 'echo "status $?, $(cat /sys/bus/pci/devices/0000:00:00.0/class), $(tty)"; exit 5'
        read < ended
      } | { script -qec "SHELL=/bin/sh $RUN" /dev/null; status=$?; echo > ended; exit $status; }
    `).result;
    expect(stdout).toMatch(/status 130, 0x060000, \/dev\/pts\/\d+/);
    expect(stdout).toContain('(pcisim:desktop) # ');
    expect(stdout).not.toMatch(/job control|process group/);
    expect(status).toBe(5);
  });

  it('outlives a hang-up under nohup, and so does pcisim', async () => {
    const result = await runner(way).outside(`
      mkfifo ready go; nohup $RUN -- sh -c 'echo > ready; read _ < go; kill -HUP $$; echo "alive on $PCISIM"' &
      read < ready; kill -HUP $!; echo > go; wait $!
    `).result;
    expect(result).toMatchObject({ status: 0, stdout: 'alive on desktop\n', stderr: '' });
  });

  it('is not started on a bad machine or fault', async () => {
    const { start, home } = runner(way);
    for (const flag of ['--machine=no-such-machine', '--fault=00:00.0=no-such-fault', '--fault=77:00.0=dead']) {
      const { status, stderr } = await start([flag, '--', 'touch', 'started']).result;
      expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringMatching(/^pcisim: .*(no-such|77:00)/) });
    }
    expect(existsSync(`${home}/started`)).toBe(false);
  });

  it('reads the machine from a pipe, and writes the trace to a relative path', async () => {
    const { stdout } = await runner(way).outside(`
      $RUN --machine <(echo '{version: 1, devices: [nvme]}') --trace trace.jsonl -- sh -c \\
        'test -d /sys/kernel/debug/pcisim && echo 0 > /sys/bus/pci/drivers_autoprobe' && cat trace.jsonl
    `).result;
    expect(JSON.parse(stdout)).toMatchObject({ path: expect.stringContaining('drivers_autoprobe'), errno: null });
  });
});

describe('the command', () => {
  it("has the machine's name in bash's prompt, whatever the start-up files make of it", async () => {
    const { outside, home } = runner(WAYS[0]!);
    writeFileSync(`${home}/.bashrc`, "PS1='mine> '");
    const script = `echo exit | HOME=$PWD script -qec "$RUN --machine legacy -- bash" /dev/null`;
    expect((await outside(script).result).stdout).toContain('(pcisim:legacy) mine> ');
  });

  it('is on the kernel and the command line that the flags ask for', async () => {
    const { script } = runner(WAYS[0]!);
    const { stdout } = await script('uname -r; cat /proc/cmdline', ['--linux', '5.10', '--cmdline', 'quiet']).result;
    expect(stdout).toBe('5.10.0-pcisim\nquiet\n');
  });

  it('runs in sh if it has no first line that names an interpreter', async () => {
    const { start, home } = runner(WAYS[0]!);
    writeFileSync(`${home}/plain`, 'echo "$1"', { mode: 0o755 });
    expect(await start(['./plain', 'ran']).result).toMatchObject({ status: 0, stdout: 'ran\n' });
  });

  it('does not hide a trace that cannot be written, from the start or later', async () => {
    const { stdout, stderr } = await runner(WAYS[0]!).outside(`
      $RUN --trace /dev/full -- true; echo $?
      mkfifo trace go gone; { exec 3< trace; read < go; exec 3<&-; echo > gone; } &
      $RUN --trace trace -- sh -c 'echo > go; read _ < gone; test -d /sys/kernel/debug/pcisim && echo 0 > /sys/bus/pci/drivers_autoprobe; echo $?'; echo $?
    `).result;
    expect(stderr).toMatch(/^pcisim: cannot write the trace: ENOSPC.*\npcisim: cannot write the trace: EPIPE.*\n$/);
    expect(stdout).toBe('2\n0\n125\n');
  });
});
