import { readFileSync, statSync } from 'node:fs';
import { findFusermount, hasAdminCapability, readIfPresent, runProgram } from './host.js';

export const SUBTYPE = 'pcisim';

export interface MountEntry {
  readonly id: number;
  readonly parentId: number;
  /** The folder of the file system that is mounted: `/`, unless this is a bind mount. */
  readonly root: string;
  readonly directory: string;
  readonly type: string;
  readonly source: string;
  readonly options: readonly string[];
}

function unescaped(field = ''): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

/** Reading this never waits for a file system, as looking at a mount point can. */
export function readMountTable(): MountEntry[] {
  const lines = readFileSync('/proc/self/mountinfo', 'utf8').split('\n').filter(Boolean);
  return lines.map((line) => {
    const fields = line.split(' ');
    const [type, source, options] = fields.slice(fields.indexOf('-', 6) + 1);
    return {
      id: Number(fields[0]),
      parentId: Number(fields[1]),
      root: unescaped(fields[3]),
      directory: unescaped(fields[4]),
      type: unescaped(type),
      source: unescaped(source),
      options: options?.split(',') ?? [],
    };
  });
}

/** The mount that is seen at `directory`: the top one, if there are several. */
export function mountAt(directory: string, table = readMountTable()): MountEntry | undefined {
  const stack = table.filter((entry) => entry.directory === directory);
  return stack.findLast(({ id }) => !stack.some((other) => other.parentId === id && other.id !== id));
}

export function isPcisim(entry: MountEntry): boolean {
  return entry.type === `fuse.${SUBTYPE}`;
}

/** A mount's source names its daemon. The start time tells it from a later process with the same number. */
export function sourceFor(pid: number): string | undefined {
  const stat = readIfPresent(`/proc/${pid}/stat`);
  const fields = stat?.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [state, startTime] = [fields?.[0], fields?.[19]];
  return startTime === undefined || state === 'Z' || state === 'X' ? undefined : `${SUBTYPE}:${pid}:${startTime}`;
}

/** The process that serves a mount, if it lives. Anyone can choose a source, so it must be the mounting user's. */
export function daemonOf({ source, options }: MountEntry): number | undefined {
  const pid = Number(source.split(':')[1]);
  if (sourceFor(pid) !== source) return undefined;
  const owner = statSync(`/proc/${pid}`, { throwIfNoEntry: false })?.uid;
  return options.includes(`user_id=${owner}`) ? pid : undefined;
}

export function isStillMounted({ id, source }: MountEntry, table = readMountTable()): boolean {
  return table.some((entry) => entry.id === id && entry.source === source);
}

/** Takes a mount away even while it is in use. Does nothing if it has gone, and never takes another in its place. */
export async function detach(mount: MountEntry): Promise<void> {
  const table = readMountTable();
  const directory = table.find(({ id, source }) => id === mount.id && source === mount.source)?.directory;
  if (directory === undefined) return;
  if (mountAt(directory, table)?.id !== mount.id) throw new Error(`something else is mounted over ${directory}`);
  try {
    if (hasAdminCapability()) await runProgram('umount', ['-i', '-n', '--no-canonicalize', '-l', directory]);
    else await runProgram(findFusermount() ?? 'fusermount3', ['-u', '-z', '--', directory]);
  } catch (error) {
    if (isStillMounted(mount)) throw error;
  }
}
