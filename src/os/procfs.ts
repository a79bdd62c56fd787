import { readFileSync, readdirSync } from 'node:fs';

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

export const ownStatus = (name: string): string | undefined => statusField(readIfPresent('/proc/self/status'), name);

type SignalSet = 'SigPnd' | 'ShdPnd' | 'SigBlk' | 'SigIgn';

/** Reads a process's sets of signals. All are empty for one that /proc does not show. */
export function signalSetsOf(pid: number): (set: SignalSet) => bigint {
  const status = readIfPresent(`/proc/${pid}/status`);
  return (set) => BigInt(`0x${statusField(status, set) ?? 0}`);
}

export interface ProcessStat {
  readonly pid: number;
  readonly ended: boolean;
  readonly parent: number;
  readonly startTime: string;
}

export function processStat(pid: number, proc = '/proc'): ProcessStat | undefined {
  const text = readIfPresent(`${proc}/${pid}/stat`);
  if (!text) return undefined;
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
  return { pid, ended: /[ZX]/.test(fields[0] ?? ''), parent: Number(fields[1]), startTime: fields[19] ?? '' };
}

export function listProcesses(proc: string): ProcessStat[] {
  return readdirSync(proc).flatMap((name) => (/^\d+$/.test(name) && processStat(Number(name), proc)) || []);
}

/** Whether root here is root of the computer, and not only of a user namespace. */
export const inFirstUserNamespace = (): boolean =>
  /^\s*0\s+0\s+4294967295\s*$/.test(readIfPresent('/proc/self/uid_map') ?? '0 0 4294967295');

/** Whether our user namespace has one user and one group, so that no process in it can become another. */
export const isOnlyUser = (): boolean =>
  ['uid_map', 'gid_map'].every((name) => /^\s*\d+\s+\d+\s+1\s*$/.test(readIfPresent(`/proc/self/${name}`) ?? ''));
