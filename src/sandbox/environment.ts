import { realpathSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { STAND_IN_PATH, SYSTEM_PATH } from './paths.js';

/** The command is root, so it has root's directories on its PATH. */
export function commandEnvironment(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const path = new Set([STAND_IN_PATH, ...(env.PATH?.split(':') ?? []), ...SYSTEM_PATH]);
  // Without this, systemd's libraries refuse a /sys that is not sysfs.
  return { ...env, PATH: [...path].join(':'), SYSTEMD_DEVICE_VERIFY_SYSFS: '0' };
}

/** dash drops variables whose names it cannot parse, such as bash's exported functions. env(1) puts them back. */
export function withOddVariables(command: readonly string[], env: NodeJS.ProcessEnv): readonly string[] {
  const odd = Object.entries(env).filter(([name, value]) => value !== undefined && !/^[A-Za-z_]\w*$/.test(name));
  if (odd.length === 0 || command[0]?.includes('=')) return command;
  return ['env', '--', ...odd.map(([name, value]) => `${name}=${value}`), ...command];
}

/** The path of the command's directory, as the user's shell spells it if it has said. */
export function workingDirectory(cwd: string | undefined): string {
  const { PWD = '' } = process.env;
  try {
    if (cwd !== undefined) return resolve(cwd);
    const actual = process.cwd();
    return isAbsolute(PWD) && leadsTo(PWD, actual) ? PWD : actual;
  } catch {
    // It has been removed.
    return isAbsolute(PWD) ? PWD : '/';
  }
}

function leadsTo(path: string, directory: string): boolean {
  try {
    return path === directory || realpathSync.native(path) === directory;
  } catch {
    return false;
  }
}
