import { describe, expect, test } from 'vitest';
import { shell } from './support.js';

const WITHOUT_CAPABILITY = 'setpriv --bounding-set=-sys_admin --inh-caps=-sys_admin';

const COMMANDS = { doctor: 'doctor', mount: 'mount --daemon sys', run: 'run -- true' };
const ALL = ['doctor', 'mount', 'run'] as const;

/** Runs `doctor --json` and then the named commands through a launcher, after a set-up in private namespaces. */
async function examine(names: readonly (keyof typeof COMMANDS)[], setUp: string, launcher = '') {
  const script = `${setUp}
    for command in 'doctor --json' ${names.map((name) => `'${COMMANDS[name]}'`).join(' ')}; do
      ${launcher} "$NODE" "$PCISIM" $command; echo "[$?]"
    done`;
  const [json, , ...rest] = (await shell(script)).split(/^\[(\d+)\]\n/m);
  const report = JSON.parse(json);
  const failing = (name: string) => report.checks.find(({ check, ok }) => check === name && !ok);
  const printed = Object.fromEntries(names.map((name, index) => [name, rest[2 * index]]));
  return { report, failing, ...printed, statuses: names.map((_, index) => Number(rest[2 * index + 1])) };
}

describe('pcisim doctor', () => {
  test('finds nothing lacking where both commands work', async () => {
    const { report, doctor, statuses } = await examine(ALL, '');
    expect(report).toMatchObject({ mount: true, run: true, isolate: true });
    expect(doctor).toContain('pcisim mount can work here.\npcisim run can work here.');
    expect(statuses).toEqual([0, 0, 0]);
  });

  test('recognises a missing /dev/fuse, and mount and run give its advice', async () => {
    const setUp = 'mkdir dev; touch dev/null; mount --bind /dev/null dev/null; mount --rbind dev /dev';
    const { report, failing, doctor, mount, run, statuses } = await examine(ALL, setUp);
    expect(report).toMatchObject({ mount: false, run: false });
    const { problem, fix } = failing('device');
    expect(problem).toBe('/dev/fuse is missing');
    for (const printed of [doctor, mount, run]) expect(printed).toContain(`fix: ${fix}`);
    expect(statuses).toEqual([1, 1, 125]);
  });

  test('recognises a container without the capability', async () => {
    const { report, failing, mount, statuses } = await examine(['doctor', 'mount'], '', WITHOUT_CAPABILITY);
    expect(report.mount).toBe(false);
    expect(failing('capability').fix).toContain('--cap-add SYS_ADMIN');
    expect(mount).toContain(failing('capability').fix);
    expect(statuses).toEqual([1, 1]);
  });

  test('recognises a missing fusermount', async () => {
    const hide =
      'for name in fusermount fusermount3; do for path in $(type -ap $name); do mount --bind /dev/null $path; done; done';
    const { failing, mount } = await examine(['mount'], hide, WITHOUT_CAPABILITY);
    expect(failing('fusermount')).toMatchObject({ problem: 'fusermount3 is not installed', neededBy: ['mount'] });
    expect(mount).toContain(failing('fusermount').fix);
  });

  test("recognises busybox's mount and unshare", async () => {
    const setUp = 'for name in mount unshare; do busybox mount --bind $(command -v busybox) $(command -v $name); done';
    const { report, failing } = await examine([], setUp);
    expect(report).toMatchObject({ mount: true, run: false });
    expect(failing('util-linux').problem).toBe("mount is not util-linux's, unshare is not util-linux's");
  });

  test('says what keeps a run from being isolated, and so does the run', async () => {
    const script = `unshare -Ur sh -c 'echo 0 > /proc/sys/user/max_net_namespaces
      "$NODE" "$PCISIM" doctor | tail -7; "$NODE" "$PCISIM" run --isolate -- echo started; echo $?'`;
    const printed = await shell(script);
    expect(printed).toMatch(/^FAIL {2}isolation: cannot make a new net namespace/m);
    expect(printed).toMatch(
      /run can work here.\npcisim run --isolate cannot work here.\n.*nothing was run: cannot make a new net/,
    );
    expect(printed).toMatch(/\n125\n$/);
    expect(printed).not.toContain('started');
  });

  test('recognises restricted user namespaces', async () => {
    // The limit is that of the new user namespace alone.
    const launcher = `unshare -Ur sh -c 'echo 0 > /proc/sys/user/max_user_namespaces && exec "$@"' sh ${WITHOUT_CAPABILITY}`;
    const { report, failing, run } = await examine(['run'], '', launcher);
    expect(report.run).toBe(false);
    expect(failing('namespaces').fix).toContain('sysctl -w user.max_user_namespaces=');
    expect(run).toContain(failing('namespaces').fix);
  });
});
