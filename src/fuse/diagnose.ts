import { closeSync, existsSync, openSync, statSync } from 'node:fs';
import { thisUser } from './attributes.js';
import {
  findFusermount,
  findProgram,
  FUSE_DEVICE,
  hasAdminCapability,
  readIfPresent,
  runProgram,
  statusField,
} from './host.js';
import { loadFuseNative } from './native/addon.js';

export const COMMANDS = ['mount', 'run'] as const;
export type CommandName = (typeof COMMANDS)[number];

interface Lack {
  readonly problem: string;
  /** The command that supplies what is lacking. */
  readonly fix: string;
}

export interface Finding extends Partial<Lack> {
  readonly check: string;
  readonly ok: boolean;
  /** The commands that cannot work without it, for this user. */
  readonly neededBy: readonly CommandName[];
}

interface Check {
  readonly name: string;
  /** Undefined where the check has no bearing on this user. */
  neededBy(privileged: boolean): readonly CommandName[] | undefined;
  lack(privileged: boolean): Lack | undefined | Promise<Lack | undefined>;
}

const CONTAINER_FIX = 'docker run --device /dev/fuse --cap-add SYS_ADMIN --security-opt apparmor=unconfined ...';

const INSTALLERS = { 'apt-get': 'install', dnf: 'install', zypper: 'install', pacman: '-S', apk: 'add' };

/** The settings that keep users out of user namespaces, with the value that does and one that does not. */
const NAMESPACE_SETTINGS = [
  { name: 'user.max_user_namespaces', closed: '0', open: '15000' },
  { name: 'kernel.unprivileged_userns_clone', closed: '0', open: '1' },
  { name: 'kernel.apparmor_restrict_unprivileged_userns', closed: '1', open: '0' },
];

function asRoot(command: string): string {
  return thisUser().uid === 0 ? command : `sudo ${command}`;
}

function install(packageName: string): string {
  const [tool, verb] = Object.entries(INSTALLERS).find(([name]) => findProgram(name)) ?? ['apt-get', 'install'];
  return asRoot(`${tool} ${verb} ${packageName}`);
}

function inContainer(): boolean {
  const { container, KUBERNETES_SERVICE_HOST } = process.env;
  return Boolean(container ?? KUBERNETES_SERVICE_HOST) || ['/.dockerenv', '/run/.containerenv'].some(existsSync);
}

function lackOfDevice(): Lack | undefined {
  try {
    closeSync(openSync(FUSE_DEVICE, 'r+'));
    return undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EACCES')
      return { problem: `this user may not open ${FUSE_DEVICE}`, fix: asRoot(`chmod 666 ${FUSE_DEVICE}`) };
    const problem = code === 'ENOENT' ? `${FUSE_DEVICE} is missing` : `${FUSE_DEVICE} cannot be opened (${code})`;
    if (inContainer() || code === 'EPERM') return { problem, fix: CONTAINER_FIX };
    const onlyNodeMissing = code === 'ENOENT' && /\bfuse$/m.test(readIfPresent('/proc/filesystems') ?? '');
    return { problem, fix: asRoot(onlyNodeMissing ? `mknod -m 666 ${FUSE_DEVICE} c 10 229` : 'modprobe fuse') };
  }
}

function lackOfCapability(privileged: boolean): Lack | undefined {
  if (privileged) return undefined;
  if (!hasAdminCapability('CapBnd')) {
    return {
      problem: 'the capability CAP_SYS_ADMIN is withheld, as it is in a container by default',
      fix: CONTAINER_FIX,
    };
  }
  if (statusField(readIfPresent('/proc/self/status'), 'NoNewPrivs') !== '1') return undefined;
  return { problem: 'no_new_privs keeps fusermount3 from gaining the right to mount', fix: 'pcisim run -- COMMAND' };
}

function lackOfFusermount(): Lack | undefined {
  const SET_UID = 0o4000;
  const program = findFusermount();
  if (!program) return { problem: 'fusermount3 is not installed', fix: install('fuse3') };
  if (statSync(program).mode & SET_UID) return undefined;
  return { problem: `${program} is not set-uid root`, fix: asRoot(`chmod u+s ${program}`) };
}

function lackOfTools(): Lack | undefined {
  const missing = ['mount', 'umount', 'unshare', 'nsenter', 'setpriv', 'setsid', 'getopt'].filter(
    (name) => !findProgram(name),
  );
  if (missing.length === 0) return undefined;
  const packages = findProgram('apt-get') ? 'mount util-linux' : 'util-linux';
  return { problem: `not installed: ${missing.join(', ')}`, fix: install(packages) };
}

function lackOfAddon(): Lack | undefined {
  try {
    loadFuseNative();
    return undefined;
  } catch (error) {
    const fix =
      process.arch === 'x64' ? 'npm install --ignore-scripts fuse-native' : 'sudo pcisim mount --engine direct';
    return { problem: (error as Error).message, fix };
  }
}

/** Tries it: what forbids a namespace is too varied to tell from settings alone. */
async function lackOfNamespaces(privileged: boolean): Promise<Lack | undefined> {
  if (!findProgram('unshare')) return { problem: 'unshare is not installed', fix: install('util-linux') };
  try {
    await runProgram('unshare', [...(privileged ? [] : ['--user', '--map-root-user']), '--mount', 'true']);
    return undefined;
  } catch (error) {
    const setting = NAMESPACE_SETTINGS.find(
      ({ name, closed }) => readIfPresent(`/proc/sys/${name.replace('.', '/')}`)?.trim() === closed,
    );
    if (setting && !privileged) {
      const problem = `user namespaces are restricted: ${setting.name} is ${setting.closed}`;
      return { problem, fix: asRoot(`sysctl -w ${setting.name}=${setting.open}`) };
    }
    const problem = `a ${privileged ? 'mount' : 'user'} namespace cannot be made: ${(error as Error).message}`;
    return { problem, fix: inContainer() || thisUser().uid === 0 ? CONTAINER_FIX : 'sudo pcisim run -- COMMAND' };
  }
}

const CHECKS: readonly Check[] = [
  { name: 'device', neededBy: () => COMMANDS, lack: lackOfDevice },
  { name: 'capability', neededBy: () => ['mount'], lack: lackOfCapability },
  { name: 'fusermount', neededBy: (privileged) => (privileged ? undefined : ['mount']), lack: lackOfFusermount },
  { name: 'fuse-native', neededBy: (privileged) => (privileged ? [] : ['mount']), lack: lackOfAddon },
  { name: 'util-linux', neededBy: (privileged) => (privileged ? COMMANDS : ['run']), lack: lackOfTools },
  { name: 'namespaces', neededBy: () => ['run'], lack: lackOfNamespaces },
];

/** What this computer has and lacks, for this user. With `command`, only what that needs. */
export async function diagnose(command?: CommandName): Promise<Finding[]> {
  const privileged = hasAdminCapability();
  const findings: Finding[] = [];
  for (const check of CHECKS) {
    const neededBy = check.neededBy(privileged);
    if (!neededBy || (command && !neededBy.includes(command))) continue;
    const lack = await check.lack(privileged);
    findings.push({ check: check.name, ok: !lack, neededBy, ...lack });
  }
  return findings;
}

export function advice({ problem, fix }: Finding): string {
  return `${problem}\n  fix: ${fix}`;
}

/** The failure of a command, followed by what `doctor` would advise for it. */
export async function withAdvice(error: Error, command: CommandName): Promise<Error> {
  const lacking = (await diagnose(command)).filter(({ ok }) => !ok);
  const said = error.message.split('\n').filter((line) => !lacking.some(({ problem }) => problem === line));
  return new Error([...said, ...lacking.map(advice)].join('\n'), { cause: error });
}
