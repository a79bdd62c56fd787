// What this computer offers for mounting.
import { spawn } from 'node:child_process';
import { accessSync, constants, readFileSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

const CAP_SYS_ADMIN = 1n << 21n;
const SYSTEM_FOLDERS = ['/usr/bin', '/bin', '/usr/sbin', '/sbin'];

export const FUSE_DEVICE = '/dev/fuse';

export function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return undefined;
  }
}

/** A line of /proc/PID/status. */
export function statusField(status: string | undefined, name: string): string | undefined {
  return new RegExp(`^${name}:\\s*(\\S+)`, 'm').exec(status ?? '')?.[1];
}

/** Whether we have the capability to mount (CapEff), or a set-uid program could get it (CapBnd). */
export function hasAdminCapability(set: 'CapEff' | 'CapBnd' = 'CapEff'): boolean {
  return (BigInt(`0x${statusField(readIfPresent('/proc/self/status'), set) ?? 0}`) & CAP_SYS_ADMIN) !== 0n;
}

export function findProgram(name: string): string | undefined {
  const folders = [...(process.env.PATH?.split(delimiter) ?? []), ...SYSTEM_FOLDERS].filter(Boolean);
  return folders
    .map((folder) => resolve(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

export function findFusermount(): string | undefined {
  return findProgram('fusermount3') ?? findProgram('fusermount');
}

/** Runs a program with no shell, `fd` as its descriptor 3, and fails with what it said. */
export function runProgram(
  name: string,
  args: readonly string[],
  options: { fd?: number; timeout?: number } = {},
): Promise<void> {
  return new Promise((succeed, fail) => {
    const child = spawn(findProgram(name) ?? name, args, {
      cwd: '/',
      stdio: ['ignore', 'ignore', 'pipe', options.fd ?? 'ignore'],
      // In a group of its own, a second Ctrl-C cannot stop it half way.
      detached: true,
    });
    let said = '';
    child.stderr?.on('data', (text) => (said += text));
    const timer = setTimeout(() => {
      child.kill('SIGKILL');
      child.stderr?.destroy();
      child.unref();
      fail(new Error(`${name} did not finish`));
    }, options.timeout ?? 30_000);
    child.on('error', (error) => fail(new Error(`cannot run ${name}: ${error.message}`)));
    child.on('close', (status) => {
      clearTimeout(timer);
      if (status === 0) succeed();
      else fail(new Error(said.trim().replace(/\n\s+dmesg.*/s, '') || `${name} failed`));
    });
  });
}
