import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { killIfAlive, markProcesses } from '../support/processes.js';
import { IS_ROOT } from '../support/users.js';
import { ISOLATED_WAYS, WAYS, runner } from './ways.js';

const NIC = 'pci:8086:15f3';
const BUSY = ['--fault', `${NIC}=busy`];
const UNBIND = `ls /sys/kernel/debug/pcisim/match/${NIC} > /sys/bus/pci/drivers/igc/unbind`;

/** Children that are hard to be rid of: deaf to signals, in another session or namespace, or in a blocked write. */
const STRAGGLERS = `
  (trap '' TERM HUP; exec sleep 600) &
  setsid sleep 600 &
  unshare --mount --uts sleep 600 &
  ${UNBIND} 2>/dev/null &
  sleep 0.2
`;

describe.each([...WAYS, ...ISOLATED_WAYS])('the end of a run, on $name', (way) => {
  it('leaves no process, not blocked ones, nor those of a run inside it', async () => {
    const { env, list } = markProcesses();
    const inner = `mkfifo ready; $RUN -- sh -c 'setsid sleep 600 & echo > ready; wait' 2>/dev/null & read < ready`;
    const result = await runner(way).script(`${inner}; ${STRAGGLERS} jobs -r | grep -c unbind`, BUSY, { env }).result;
    expect(result).toMatchObject({ status: 0, stdout: '1\n', stderr: '' });
    expect(list()).toEqual([]);
  });

  it('comes with SIGTERM while the command itself is blocked', async () => {
    const { child, printed, result } = runner(way).script(`echo ready; exec ${UNBIND}`, BUSY);
    await printed('ready');
    await sleep(300);
    child.kill('SIGTERM');
    expect(await result).toMatchObject({ status: 143, stderr: '' });
  });

  it('is loud, and leaves nothing, whichever Node process is killed', async () => {
    for (const name of ['pcisim.js', 'supervisor.js']) {
      const { env, list } = markProcesses();
      const { printed, result } = runner(way).script(
        `${STRAGGLERS} echo ready; while :; do [ -d /sys/class/mem ] && echo uncovered; done 2>/dev/null`,
        BUSY,
        { env },
      );
      await printed('ready');
      process.kill(list().find(({ args }) => args[1]?.endsWith(name))!.pid, 'SIGKILL');
      const { status, stdout, stderr } = await result;
      expect(status).not.toBe(0);
      expect({ stdout, stderr }).toEqual({ stdout: 'ready\n', stderr: expect.stringMatching(/^pcisim: .* died/m) });
      await expect.poll(list).toEqual([]);
    }
  });

  it('leaves nothing if the whole process group is killed', async () => {
    const { env, list } = markProcesses();
    const script = `test -d /sys/kernel/debug/pcisim || exit; ${STRAGGLERS} echo ready; kill -KILL 0`;
    const { stdout } = await runner(way).outside(`setsid -w $RUN ${BUSY.join(' ')} -- bash -c "$SCRIPT"`, {
      env: { ...env, SCRIPT: script },
    }).result;
    expect(stdout).toBe('ready\n');
    await expect.poll(list).toEqual([]);
  });

  it('leaves nothing whenever pcisim is killed during its start', async () => {
    const { env, list } = markProcesses();
    const { script } = runner(way);
    const began = performance.now();
    await script('true').result;
    const duration = performance.now() - began;
    for (let tenth = 2; tenth <= 10; tenth++) {
      const { child, result } = script('sleep 600 & wait', [], { env });
      await sleep((duration * tenth) / 10);
      killIfAlive(child.pid!, 'SIGKILL');
      await result;
    }
    await expect.poll(list).toEqual([]);
  });
});

describe('the end of a run', () => {
  it('leaves nothing of an isolated one even if both Node processes are killed at once', async () => {
    const { env, list } = markProcesses();
    const { printed, result } = runner(ISOLATED_WAYS[0]!).script(`${STRAGGLERS} echo ready; wait`, BUSY, { env });
    await printed('ready');
    const both = list().filter(({ args }) => /(pcisim|supervisor)\.js$/.test(args[1] ?? ''));
    for (const signal of ['SIGSTOP', 'SIGKILL'] as const) for (const { pid } of both) process.kill(pid, signal);
    await result;
    await expect.poll(list).toEqual([]);
  });

  // Only root can become another user. The runner lists this as skipped for anyone else.
  it.runIf(IS_ROOT)(
    'kills a process that has changed its user, also without CAP_SYS_PTRACE, as in a container',
    async () => {
      const { env, list } = markProcesses();
      const straggler = 'setsid setpriv --reuid=65534 sleep 600 & until [ $(stat -Lc %u /proc/$!) != 0 ]; do :; done';
      const script = `setpriv --bounding-set=-sys_ptrace $RUN -- sh -c '${straggler}'`;
      expect(await runner(WAYS[0]!).outside(script, { env }).result).toMatchObject({ status: 0, stderr: '' });
      expect(list()).toEqual([]);
    },
  );
});
