import { copyFileSync, mkdirSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { XmlElement, parseXml } from '@rgrove/parse-xml';
import { describe, expect, it } from 'vitest';
import { PCISIM, execute, pcisim, scratchDirectory } from '../support/cli.js';
import { inStandInHost } from '../support/stand-in-host.js';
import { ordinaryUser } from '../support/users.js';
import { SCRIPTS, USB, checkScript } from './support.js';

function paste(command: string, shell = 'sh', cwd = SCRIPTS) {
  const bin = scratchDirectory();
  symlinkSync(PCISIM, `${bin}/pcisim`);
  return execute(shell, ['-c', command], { cwd, env: { PATH: `${bin}:${process.env.PATH}`, SHLVL: '2' } });
}

it('works for an ordinary user, who gets JSON', async () => {
  const { prefix, node, dist, home } = ordinaryUser();
  copyFileSync(`${SCRIPTS}/rescan.sh`, `${home}/rescan.sh`);
  const [program = '', ...args] = [...prefix, node, `${dist}/pcisim.js`, 'check', '--json', './rescan.sh', USB];
  const { status, stdout } = await execute(program, args, { cwd: home });
  expect(JSON.parse(stdout)).toEqual({
    scenarios: 8,
    findings: [
      {
        kind: 'silent-failure',
        severity: 'error',
        device: USB,
        message: expect.stringContaining('is gone at the rescan'),
        reproduce: `pcisim run --isolate --fault ${USB}=lost-on-remove --skip-sleep --changes -- ./rescan.sh ${USB}`,
        location: 'rescan.sh:6',
      },
    ],
  });
  expect(status).toBe(1);
});

describe('a reproduce command', () => {
  it('shows its failure, whatever the arguments hold', async () => {
    const { findings } = await checkScript(['bind-by-id.sh', USB, `it's $(a) "b"\n`]);
    const [stranded, again, twin] = await Promise.all(findings.map(({ reproduce }) => paste(reproduce)));
    expect(stranded).toMatchObject({ status: 1, stderr: expect.stringContaining('from xhci_hcd to no driver') });
    expect(again!.stderr).toContain('File exists');
    expect(twin!.stderr).toContain('0000:fe:01.0 rebound from no driver to vfio-pci');
  });

  it('carries a machine that has no file', async () => {
    const machine = { version: 1 as const, devices: [{ type: 'nvme' as const, address: '1d.0' }] };
    const { findings } = await checkScript(['rescan.sh', '0000:00:1d.0'], { machine });
    expect(await paste(findings[0]!.reproduce)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining('1d.0 removed'),
    });
  });
});

it("keeps a script's names as text in its report, in JUnit and in annotations", async () => {
  const [workspace, name, word] = [scratchDirectory(), '<a&b>,"c":%.sh', '\n::error::\x1b[2J##[error]]]>\uffff'];
  const cwd = `${workspace}/tools`;
  mkdirSync(cwd);
  copyFileSync(`${SCRIPTS}/bind-unchecked.sh`, `${cwd}/${name}`);
  const env = { GITHUB_ACTIONS: 'true', GITHUB_WORKSPACE: workspace };
  const { stdout } = await pcisim(['check', '--junit=report.xml', '--shard=1/4', `./${name}`, USB, word], { cwd, env });

  expect(stdout).not.toContain('\x1b');
  expect(stdout).not.toContain('##[');
  expect(stdout.match(/^\s*::.*?::/gm)).toEqual([
    '::error file=tools/<a&b>%2C"c"%3A%25.sh,line=8,title=pcisim%3A silent-failure::',
  ]);
  const quoted = / (\$'.*')$/m.exec(stdout)?.[1];
  expect((await paste(`printf %s ${quoted}`, 'bash')).stdout).toBe(word);

  const inside = (parent?: XmlElement | null) => parent?.children.filter((child) => child instanceof XmlElement) ?? [];
  const [suite] = inside(parseXml(readFileSync(`${cwd}/report.xml`, 'utf8')).root);
  const [failed, ...passed] = inside(suite);
  expect(suite?.attributes).toMatchObject({ tests: '3', failures: '1' });
  expect(failed?.attributes).toMatchObject({ file: name, line: '8' });
  expect(inside(failed)).toMatchObject([{ name: 'failure', text: expect.stringContaining(quoted!) }]);
  expect(passed.map(inside)).toEqual([[], []]);
});

it("shows the first run's output only if it fails, and then exits with 2", async () => {
  const cwd = scratchDirectory();
  const [failed, idle] = await Promise.all([
    pcisim(['check', '--junit=report.xml', '--', 'sh', '-c', 'echo ::warning::said; exit 3'], { cwd }),
    pcisim(['check', '--', 'echo', 'said']),
  ]);
  expect(failed).toMatchObject({
    status: 2,
    stderr: '\\x3a:warning::said\npcisim: the first run, on the healthy machine, fails: it exits with 3\n',
  });
  expect(readFileSync(`${cwd}/report.xml`, 'utf8')).toContain('errors="1"');
  expect(idle).toMatchObject({ status: 0, stdout: expect.stringMatching(/^The command changed nothing/), stderr: '' });
});

it.each([
  ['--shard=3/2', 'bad shard'],
  ['--jobs=0', 'jobs must be'],
  ['--timeout=soon', 'the timeout must be'],
  ['--ignore=hangs', 'the kinds are'],
  ['--ignore=hang@usb', 'expected [DOMAIN:]'],
  ['--junit=no/such/report.xml', 'cannot write the JUnit report'],
  ['--machine=no-such', 'no-such'],
])('refuses %s', async (flag, cause) => {
  const cwd = scratchDirectory();
  expect(await pcisim(['check', flag, 'true'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(cause),
  });
  expect(readdirSync(cwd)).toEqual([]);
});

it('has colour and progress on a terminal, and no colour with NO_COLOR', async () => {
  const command = `'${process.execPath}' '${PCISIM}' check --shard=1/5 ./bind-unchecked.sh ${USB}`;
  const onTerminal = (NO_COLOR: string) =>
    execute('script', ['-qec', command, '/dev/null'], { cwd: SCRIPTS, env: { TERM: 'xterm', NO_COLOR } });
  const [coloured, plain] = await Promise.all([onTerminal(''), onTerminal('1')]);
  expect(coloured.stdout).toContain('\x1b[1;31merror[silent-failure]');
  expect(plain.stdout).toContain('scenario 1 of 2');
  expect(plain.stdout).not.toContain('\x1b[1');
});

it.each([
  ['INT', 130],
  ['KILL', 137],
])('leaves nothing behind after SIG%s', async (signal, status) => {
  const { stdout } = await inStandInHost(`
    set -m; mkdir tmp; export TMPDIR=$PWD/tmp
    others() { pgrep -x 'node|tail|cat'; }
    # The stand-in host starts with a copy of the mounts that other tests hold.
    mounts() { grep fuse.pcisim /proc/self/mountinfo; }; mounts > inherited
    '${process.execPath}' '${PCISIM}' check --timeout=0 -- sh -c '[ -d /sys/kernel/debug/pcisim ] || exit; cd /sys/bus/pci
      echo 1 > devices/${USB}/remove; echo 1 > rescan; [ -e devices/${USB} ] || exec tail -f /dev/null' >/dev/null &
    until pgrep -x tail >/dev/null; do sleep 0.1; done
    kill -${signal} $!; wait $!; echo $?
    while others >/dev/null; do sleep 0.1; done; ls tmp; mounts | grep -cvxFf inherited
  `);
  expect(stdout).toBe(`${status}\n0\n`);
});

it("rejects if a supervisor is killed, and leaves the caller's other children alone", async () => {
  const program = `
    import { execSync, spawn } from "node:child_process";
    import { check } from "${dirname(PCISIM)}/index.mjs";
    const bystander = spawn("sleep", ["1234"]);
    const checking = check(["tail", "-f", "/dev/null"]).catch(({ message }) => message);
    spawn("sh", ["-c", "until t=$(pgrep -x tail); do sleep 0.1; done; kill -9 $(ps -o ppid= $t)"]);
    console.log(await checking, execSync("pgrep -cf ^sleep.1234").toString());
    bystander.kill();`;
  const { stdout } = await inStandInHost(`'${process.execPath}' --input-type=module -e '${program}'`);
  expect(stdout).toBe("the run's supervisor died 1\n\n");
});
