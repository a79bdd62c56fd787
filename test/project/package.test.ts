import { cpSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { V8_FLAGS } from '../../scripts/bundle-for-tests.js';
import { ROOT, execute, scratchDirectory } from '../support/cli.js';
import { OUTSIDE_NPM, copyOfCheckout, lendNodeModules } from './checkout.js';

const TIMEOUT = 600_000;

async function succeed(cwd: string, program: string, ...args: string[]): Promise<string> {
  const env = { ...OUTSIDE_NPM, npm_config_prefer_offline: 'true', npm_config_audit: 'false' };
  const { status, stdout, stderr } = await execute(program, args, { cwd, env, timeout: TIMEOUT });
  expect(status, stdout + stderr).toBe(0);
  return stdout;
}

async function projectWith(specifier: string, ...flags: string[]): Promise<string> {
  const project = scratchDirectory();
  writeFileSync(`${project}/package.json`, '{"type": "module"}');
  await succeed(project, 'npm', 'install', ...flags, specifier);
  expect(await succeed(project, 'node_modules/.bin/pcisim', 'run', '--', 'lspci', '-n')).toMatch(/^01:00.0 0300: /m);
  return project;
}

const PROGRAM = `
  import { type MachineFile, mount, simulate } from 'pcisim';

  const machine: MachineFile = { version: 1, devices: ['nvme'] };
  // @ts-expect-error There is no such type of device.
  const wrong: MachineFile = { version: 1, devices: ['toaster'] };

  await using mounted = await mount({ machine, engine: 'fuse-native' });
  await using inProcess = await simulate({ machine });
  const { stdout } = await mounted.run(['ls', '/sys/bus/pci/devices']);
  console.log(stdout.split('\\n').length - 1, (await inProcess.list('bus/pci/devices')).length);
`;

async function installFromGit() {
  const copy = copyOfCheckout();
  const git = (...args: string[]) =>
    succeed(copy, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '--no-gpg-sign', '--no-verify', '-m', 'Test');
  return { copy, project: await projectWith(`git+file://${copy}`) };
}

describe('outside the checkout', { timeout: TIMEOUT }, () => {
  it('installs from a git URL and from npm pack, with the library, its types, the schema, docs and licences', async () => {
    const { copy, project: fromGit } = await installFromGit();
    lendNodeModules(copy);
    // Both ways build by the same script, which finds this up to date.
    cpSync(`${fromGit}/node_modules/pcisim/dist`, `${copy}/dist`, { recursive: true });
    const tarball = (await succeed(copy, 'npm', 'pack', '--silent')).trim();
    const project = await projectWith(`${copy}/${tarball}`, '--ignore-scripts');

    const installed = `${project}/node_modules/pcisim`;
    expect(readdirSync(installed)).toEqual(expect.arrayContaining(['LICENSE', 'docs', 'machine.schema.json']));
    expect(readFileSync(`${installed}/dist/LICENSES.txt`, 'utf8').match(/^== \S+/gm)).toEqual(
      expect.arrayContaining(['== commander', '== valibot', '== yaml']),
    );

    writeFileSync(`${project}/program.ts`, PROGRAM);
    await succeed(project, process.execPath, ...V8_FLAGS, `${ROOT}test/project/compile.js`, 'program.ts');
    expect(await succeed(project, process.execPath, 'program.js')).toBe('3 3\n');
  });
});
