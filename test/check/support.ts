import { join } from 'node:path';
import { type CheckOptions, type Finding, check as checkInParallel } from '../../src/index.js';
import { ROOT } from '../support/cli.js';

export const SCRIPTS = join(ROOT, 'test/check/scripts');
export const USB = '0000:05:00.0';

/** Each job starts a process, and other tests keep the cores busy. */
export const check = (command: string[], options?: CheckOptions) => checkInParallel(command, { jobs: 1, ...options });

/** Checks one of the scripts, from their directory. */
export const checkScript = ([name, ...args]: string[], options?: CheckOptions) =>
  check([`./${name}`, ...args], { cwd: SCRIPTS, ...options });

export const briefly = (findings: Finding[]) =>
  findings.map(({ severity, kind, device, location }) => `${severity} ${kind} ${device} ${location}`);
