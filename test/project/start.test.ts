import { readFileSync, statSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { execute, pcisim, start } from '../support/cli.js';
import { OUTSIDE_NPM, copyOfCheckout, lendNodeModules } from './checkout.js';

function checkout() {
  const cwd = copyOfCheckout();
  lendNodeModules(cwd);
  onTestFinished(async () => void (await pcisim(['unmount', `${cwd}/mount/sys`])));
  return { options: { cwd, env: OUTSIDE_NPM }, isMounted: () => readFileSync('/proc/mounts', 'utf8').includes(cwd) };
}

it('npm start builds what has changed, and mounts, in the foreground or as a daemon', async () => {
  const { options, isMounted } = checkout();
  const builtAt = () => statSync(`${options.cwd}/dist/pcisim.js`).mtimeMs;
  const { child, printed, result } = start('npm', ['start'], options);
  const commands = (await printed('unmounts.')).match(/^ {2}(cat|echo) .*/gm)!;
  expect(commands).toHaveLength(4);

  const guard = 'test -d mount/sys/kernel/debug/pcisim';
  const { stdout, stderr } = await execute('bash', ['--norc', '-ec', [guard, ...commands].join('\n')], options);
  expect({ stdout, stderr }).toEqual({ stdout: expect.stringMatching(/\nbus ok \d+ms\n$/), stderr: '' });

  child.kill('SIGINT');
  await result;
  expect(isMounted()).toBe(false);

  const first = builtAt();
  expect((await execute('npm', ['start', '--', '--daemon'], options)).stdout).toContain("echo 'bus flr'");
  expect(isMounted()).toBe(true);
  expect(builtAt()).toBe(first);
  expect((await execute('npm', ['stop'], options)).status).toBe(0);
  expect(isMounted()).toBe(false);
});

it('makes a folder again after a change to the sources or the flags, and after a failure', async () => {
  const { options } = checkout();
  const program = `
    import { appendFileSync, renameSync } from 'node:fs';
    import { makeOnce } from './scripts/setup.js';
    const make = (step, flags) => makeOnce('mount', () => console.log(step), flags);
    make('first');
    make('unchanged');
    appendFileSync('src/index.ts', ' ');
    make('edited');
    renameSync('src/index.ts', 'src/index2.ts');
    make('renamed');
    make('flagged', ['--prune']);
    try { makeOnce('mount', () => { throw new Error(); }); } catch {}
    make('failed', ['--prune']);`;
  const { stdout } = await execute(process.execPath, ['--input-type=module', '-e', program], options);
  expect(stdout).toBe('first\nedited\nrenamed\nflagged\nfailed\n');
});
