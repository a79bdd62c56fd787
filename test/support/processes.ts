import { randomUUID } from 'node:crypto';
import { readFileSync, readdirSync } from 'node:fs';
import { onTestFinished } from 'vitest';

function readProc(pid: string, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

/** Marks the processes that a test starts, and all of theirs, by a directory on PATH that does not exist. */
export function markProcesses() {
  const mark = `/nonexistent/${randomUUID()}`;
  const list = () =>
    readdirSync('/proc')
      .filter((pid) => /^\d+$/.test(pid) && readProc(pid, 'environ').includes(mark))
      .map((pid) => ({ pid: Number(pid), args: readProc(pid, 'cmdline').split('\0') }));
  onTestFinished(() => {
    for (const { pid } of list()) killIfAlive(pid, 'SIGKILL');
  });
  return { env: { PATH: `${process.env.PATH}:${mark}` }, list };
}

export function killIfAlive(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}
