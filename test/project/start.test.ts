import { readFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { execute, pcisim, start } from '../support/cli.js';
import { OUTSIDE_NPM, copyOfCheckout, lendNodeModules } from './checkout.js';

function checkout() {
  const cwd = copyOfCheckout();
  lendNodeModules(cwd);
  onTestFinished(async () => void (await pcisim(['unmount', `${cwd}/mount/sys`])));
  return { options: { cwd, env: OUTSIDE_NPM }, isMounted: () => readFileSync('/proc/mounts', 'utf8').includes(cwd) };
}

it('npm start builds, mounts, and prints commands that reset a device', async () => {
  const { options, isMounted } = checkout();
  const { child, printed, result } = start('npm', ['start'], options);
  const commands = (await printed('unmounts.')).match(/^ {2}(cat|echo) .*/gm)!;
  expect(commands).toHaveLength(4);

  const guard = 'test -d mount/sys/kernel/debug/pcisim';
  const { stdout, stderr } = await execute('bash', ['--norc', '-ec', [guard, ...commands].join('\n')], options);
  expect({ stdout, stderr }).toEqual({ stdout: expect.stringMatching(/\nbus ok \d+ms\n$/), stderr: '' });

  child.kill('SIGINT');
  await result;
  expect(isMounted()).toBe(false);
});

it('npm start -- --daemon returns, and npm stop ends the mount', async () => {
  const { options, isMounted } = checkout();
  expect((await execute('npm', ['start', '--', '--daemon'], options)).stdout).toContain("echo 'bus flr'");
  expect(isMounted()).toBe(true);
  expect((await execute('npm', ['stop'], options)).status).toBe(0);
  expect(isMounted()).toBe(false);
});
