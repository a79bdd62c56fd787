import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import tmp from 'tmp';
import { afterAll, describe, expect, test } from 'vitest';
import { BUNDLED, V8_FLAGS } from '../scripts/bundle-for-tests.js';
import type { LinuxVersion } from '../src/pci/linux-versions.js';
import { Rpc, type RpcMessage } from '../src/sandbox/rpc.js';
import { ROOT, pcisim, referenceMachine } from './support/cli.js';
import type { FuseNativeHost } from './support/fuse-native-host.js';
import { type InProcessOptions, executeInProcess } from './support/in-process.js';

const REPLAY = join(ROOT, 'test/reference/replay');

const transcriptsIn = (folder: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.t'))
    .map((name) => ({ name, path: join(ROOT, folder, name) }));

// `reference` was recorded from Linux. `recipes` shows faults, which Linux cannot be asked for.
const transcripts = [...transcriptsIn('test/reference/transcripts'), ...transcriptsIn('test/recipes')];

const onOtherKernels = transcriptsIn('test/reference/kernels');

// The choice of kernel and the isolated host are the same on both engines, so fuse-native gets only the one transcript
// of those in which the host changes the tree.
const forEitherEngine = transcripts.filter(
  ({ name, path }) => name === 'net-attributes.t' || !/^# (linux|flags):/m.test(readFileSync(path, 'utf8')),
);

/** A transcript's comments name its machine, and may give a command line and a kernel, or ask for isolation. */
function settingsOf(text: string) {
  const setting = (key: string) => new RegExp(`^# ${key}: (.*)$`, 'm').exec(text)?.[1];
  const machine = setting('machine')!;
  return {
    machine: /^built-in (.*)/.exec(machine)?.[1] ?? referenceMachine(machine),
    cmdline: setting('cmdline'),
    linux: setting('linux') as LinuxVersion | undefined,
    isolate: setting('flags') === '--isolate',
  };
}

/** One process serves all of these runs. Its mounts reach the namespaces that it makes, and never the host's. */
function onFuseNative() {
  const mountPoints = tmp.dirSync({ prefix: 'pcisim-test', unsafeCleanup: true });
  const host = [process.execPath, ...V8_FLAGS, `${BUNDLED}/test/support/fuse-native-host.mjs`, mountPoints.name];
  const child = spawn('unshare', ['--map-root-user', '--mount', '--propagation=shared', ...host], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const rpc = new Rpc<FuseNativeHost>((message) => child.send(message));
  child.on('message', (message) => rpc.receive(message as RpcMessage));
  const exited = once(child, 'exit').then(() => rpc.break(new Error('the process that serves fuse-native ended')));
  afterAll(async () => {
    child.kill('SIGKILL');
    await exited;
    mountPoints.removeCallback();
  });
  return (argv: string[], options: InProcessOptions) => rpc.call('execute', { argv, ...options });
}

// Several transcripts sleep, so they run side by side.
describe.concurrent.each([
  { engine: 'direct', run: executeInProcess, replayed: [...transcripts, ...onOtherKernels] },
  { engine: 'fuse-native', run: onFuseNative(), replayed: forEitherEngine },
])('on the $engine engine', ({ run, replayed }) => {
  test.for(replayed)('$name', async ({ path }, { expect }) => {
    const expected = readFileSync(path, 'utf8');
    const { stdout, status } = await run([REPLAY, path], settingsOf(expected));
    expect(stdout).toBe(expected);
    expect(status).toBe(0);
  });
});

test.each(['direct', 'fuse-native'])('a transcript replays under pcisim run --engine %s', async (engine) => {
  const path = join(ROOT, 'test/reference/transcripts/reset.t');
  const stdout = readFileSync(path, 'utf8');
  const flags = ['--engine', engine, '--machine', settingsOf(stdout).machine];
  expect(await pcisim(['run', ...flags, '--', REPLAY, path])).toMatchObject({ status: 0, stdout });
});
