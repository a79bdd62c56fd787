import { join } from 'node:path';
import { expect } from 'vitest';
import { BASH, execute, PCISIM, referenceMachine, scratchDirectory } from '../support/cli.js';
import { markProcesses } from '../support/processes.js';
import { PRIVATE_MOUNTS, type User } from '../support/users.js';

export { ENGINES } from '../../src/fuse/engine.js';

const FUNCTIONS = String.raw`
  exec 2>&1
  pcisim() { "$NODE" "$PCISIM" "$@"; }
  mounts() { grep -F " $HERE/" /proc/self/mountinfo | grep -c fuse.pcisim; }
  daemon() { grep -F " $HERE/" /proc/self/mountinfo | sed -n 's/.* pcisim:\([0-9]*\):.*/\1/p'; }
  eventually() { until "$@"; do sleep 0.02; done; }
  ended() { ! grep -qs '^State:.[^Z]' /proc/$1/status; }
  machine() { cat > "$HERE/machine.yaml"; MACHINE=$HERE/machine.yaml; }

  # Mounts the machine at $S, and goes to its devices.
  up() {
    S=$HERE/sys; CONTROL=$S/kernel/debug/pcisim; DRIVERS=$S/bus/pci/drivers
    (setsid "$NODE" "$PCISIM" mount "$S" --machine "$MACHINE" $ENGINE "$@" &) | read -r _ &&
      [ -d "$CONTROL" ] && cd "$S/bus/pci/devices" || exit 99
  }

  # block FILE TEXT [PRELUDE]: starts a write, and returns once it waits. Its process is $!.
  block() {
    bash -c "$3"'
      exec > "$0"; echo "$1"' "$1" "$2" 2>> "$HERE/blocked" &
    eventually eval "[[ \$(readlink /proc/$!/fd/1) = \$HERE/sys/* ]] && grep -q '^State:.[SD]' /proc/$!/status"
  }

  HERE=$(pwd -P)
  down() { if ended $(daemon); then pcisim unmount "$HERE/sys"; else kill $(daemon); fi; }
  trap 'cd /; [ "$(mounts)" = 0 ] || down' EXIT
`;

interface Setting {
  engine?: string;
  /** Without this, root in a private mount namespace. */
  user?: User;
}

/**
 * Runs a bash script in a directory of its own, with the functions above. Gives what it printed on both streams, with
 * that directory as `HERE`. No process may be left afterwards.
 */
export async function shell(script: string, { engine, user }: Setting = {}): Promise<string> {
  const marked = markProcesses();
  const cwd = user?.home ?? scratchDirectory();
  const env = {
    ...marked.env,
    NODE: user?.node ?? process.execPath,
    PCISIM: user ? join(user.dist, 'pcisim.js') : PCISIM,
    MACHINE: user ? 'desktop' : referenceMachine('workstation'),
    ENGINE: engine ? `--engine=${engine}` : '',
  };
  const [program, ...args] = [...(user?.prefix ?? PRIVATE_MOUNTS), ...BASH, '-c', FUNCTIONS + script];
  const { stdout, stderr } = await execute(program, args, { cwd, env });
  await expect.poll(marked.list).toEqual([]);
  return (stdout + stderr).replaceAll(cwd, 'HERE').replace(/^(bash|environment): line \d+: /gm, '');
}

export const lines = (...texts: string[]) => texts.map((text) => `${text}\n`).join('');
