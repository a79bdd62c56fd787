import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ROOT, guarded } from '../support/cli.js';
import { SCRIPTS, USB, briefly, check, checkScript } from './support.js';

const [GPU, AUDIO, NIC] = ['0000:01:00.0', '0000:01:00.1', '0000:06:00.0'];
const DEVICES = '/sys/bus/pci/devices';

const inline = async (script: string, options = {}) => briefly((await check(guarded(script), options)).findings);

it.each([
  [['bind-unchecked.sh', USB], [`error silent-failure ${USB} bind-unchecked.sh:8`]],
  [['bind.py', USB], [`error silent-failure ${USB} bind.py:13`]],
  [['bind-no-way-back.sh', USB], [`error stranded ${USB} bind-no-way-back.sh:7`]],
  [['bind-waiting.sh', USB], [`error hang ${USB} bind-waiting.sh:8`]],
  [['rescan.sh', NIC], [`error silent-failure ${NIC} rescan.sh:6`]],
  [
    ['bind-by-id.sh', USB],
    [
      `error stranded ${USB} bind-by-id.sh:6`,
      `error not-repeatable ${USB} bind-by-id.sh:7`,
      'error collateral 0000:fe:01.0 bind-by-id.sh:7',
    ],
  ],
  [
    ['bus-reset.sh', GPU],
    [
      `error collateral ${AUDIO} bus-reset.sh:7`,
      `error lost-config ${GPU} bus-reset.sh:7`,
      `error silent-failure ${GPU} bus-reset.sh:7`,
      `warning silent-failure ${GPU} bus-reset.sh:7`,
    ],
  ],
  [
    ['reset-by-bus.sh'],
    [
      `warning silent-failure ${USB} reset-by-bus.sh:6`,
      `warning moved-address ${USB} reset-by-bus.sh:5`,
      `warning old-kernel ${USB} reset-by-bus.sh:5`,
    ],
  ],
  [['bind-careful.sh', USB], []],
  [['reset-careful.sh', USB], []],
])('%j', async (command, expected) => {
  expect(briefly((await checkScript(command)).findings)).toEqual(expected);
});

it('finds VFs that are refused or late, and tries as few of seven as of two', async () => {
  const withVfs = (count: string) => checkScript(['vfs-unchecked.sh', GPU, count], { machine: 'sriov-server' });
  const [few, many] = [await withVfs('2'), await withVfs('7')];
  expect(many.findings.map(({ reproduce }) => /=([a-z-]+)/.exec(reproduce)?.[1])).toEqual([
    'failed-write',
    'slow-probe',
  ]);
  expect(many.scenarios).toBe(few.scenarios);
});

describe('a command that is given inline', () => {
  it('is told that lockdown keeps its register from being set', async () => {
    expect(await inline(`setpci -s ${USB} COMMAND=0:4`)).toEqual([`error silent-failure ${USB} null`]);
  });

  it('is told of a missing module, when it goes on without it', async () => {
    const { findings } = await check(
      guarded(`modprobe pci-stub || exit 0; cd ${DEVICES}/${USB}; echo pci-stub > driver_override
               echo ${USB} > driver/unbind; echo ${USB} > /sys/bus/pci/drivers_probe`),
    );
    expect(findings).toMatchObject([{ kind: 'silent-failure', reproduce: expect.stringContaining('module=pci_stub') }]);
  });

  it("is told of another device that a module's removal takes", async () => {
    const findings = await inline(`echo none > ${DEVICES}/${USB}/driver_override; modprobe -r xhci_pci`);
    expect(findings).toEqual(['error collateral 0000:00:14.0 null']);
  });

  it('is after the devices whose IDs it gives to a driver, and no others', async () => {
    const script = 'modprobe -r snd_hda_intel; modprobe vfio-pci ids=$(lspci -nd 10de::0403 | cut -d" " -f3)';
    expect(await inline(script, { ignore: ['silent-failure', 'stranded'] })).toEqual([
      'error collateral 0000:00:1f.3 null',
    ]);
  });

  it('is told of a BAR that keeps its size', async () => {
    const script = `cd ${DEVICES}/${GPU}; echo ${GPU} > driver/unbind; echo 9 > resource1_resize; echo ${GPU} > /sys/bus/pci/drivers_probe; [ -e driver ]`;
    const { findings } = await check(guarded(script));
    expect(findings).toContainEqual(
      expect.objectContaining({ kind: 'silent-failure', message: expect.stringContaining('BAR 1 size') }),
    );
  });

  it('gets only a warning if the second run fails and harms nothing', async () => {
    expect(await inline(`echo 1 > ${DEVICES}/${USB}/remove`)).toEqual([
      expect.stringMatching(/^warning not-repeatable/),
    ]);
  });

  it('hangs by the timeout if it waits without sleeping', async () => {
    const script = `echo 1 > ${DEVICES}/${USB}/remove; echo 1 > /sys/bus/pci/rescan; [ -e ${DEVICES}/${USB} ] || exec tail -f /dev/null`;
    expect(await inline(script, { timeout: 3000, shard: '1/100' })).toEqual([`error hang ${USB} null`]);
  });

  it('may poll thousands of times within a minute', async () => {
    const script = `echo 1 > ${DEVICES}/${USB}/remove; echo 1 > /sys/bus/pci/rescan
      for _ in {1..1300}; do [ -e ${DEVICES}/${USB} ] && exit; sleep 0.01; done; exit 1`;
    expect(await inline(script, { shard: '1/100' })).toEqual([]);
  });

  it('is not killed by its own watchdog, however busy the other jobs are', async () => {
    const script = `(sleep 30; kill $$) & trap "kill $!" EXIT; ./bind-careful.sh ${USB}`;
    expect(await inline(script, { cwd: SCRIPTS, jobs: 3 })).toEqual([]);
  });

  it('is told of an address that is written into it, even if the wrong device comes back too', async () => {
    const script = `a=0000:06; echo 1 > ${DEVICES}/$a:00.0/remove; echo 1 > /sys/bus/pci/rescan; [ -e ${DEVICES}/$a:00.0 ]`;
    expect(await inline(script)).toEqual([`warning moved-address ${NIC} null`]);
  });

  it('does not hang by a write that the kernel blocks', async () => {
    const script = `[ -e ${DEVICES}/0000:02:00.0/driver ] || exit 0
      modprobe -r nvme || echo 0000:02:00.0 > /sys/bus/pci/drivers/nvme/unbind`;
    const { findings, scenarios } = await check(guarded(script), { timeout: 0 });
    expect({ findings, scenarios }).toEqual({ findings: [], scenarios: 8 });
  });

  it('has no scenario if it only reads', async () => {
    expect(await check(['lspci', '-vvv'])).toEqual({ scenarios: 0, findings: [] });
  });
});

describe('expect', () => {
  it('takes the place of the goal, and its addresses move too', async () => {
    const [loose, strict] = [`test -d ${DEVICES}/${USB}`, `lspci -ks ${USB} | grep -q 'in use: vfio'`];
    expect((await checkScript(['bind-unchecked.sh', USB], { expect: loose })).findings).toEqual([]);
    const { findings } = await checkScript(['bind-unchecked.sh', USB], { expect: strict });
    expect(briefly(findings)).toEqual([`error silent-failure ${USB} bind-unchecked.sh:8`]);
  });

  it('must hold after the first run', async () => {
    await expect(check(['echo', 'said'], { expect: 'false' })).rejects.toMatchObject({
      message: expect.stringContaining('the first run'),
      stdout: 'said\n',
    });
  });
});

it('ignores a kind, on all devices or on some', async () => {
  const ignore = ['silent-failure', 'collateral@pci:10de:0', 'lost-config@00:01.0/00.0', 'hang@05:00.0'];
  const { findings } = await checkScript(['bus-reset.sh', GPU], { ignore, shard: '1/6' });
  expect(briefly(findings)).toEqual([`error lost-config ${AUDIO} bus-reset.sh:7`]);
});

it('gives the same with any count of jobs, and divides it among shards', async () => {
  const run = (options: object) => checkScript(['bind-by-id.sh', USB], options);
  const [one, many, ...shards] = await Promise.all(
    [{ jobs: 1 }, { jobs: 3 }, { shard: '1/2' }, { shard: '2/2' }].map(run),
  );
  expect(many).toEqual(one);
  expect(shards[0]!.scenarios + shards[1]!.scenarios).toBe(one!.scenarios);
  expect(new Set(shards.flatMap(({ findings }) => findings))).toEqual(new Set(one!.findings));
});

it.each([
  ['desktop', `./gpu-passthrough.sh attach ${GPU} && ./gpu-passthrough.sh detach ${GPU}`],
  ['desktop', `./single-gpu-hook.sh start ${GPU}`],
  ['sriov-server', `./sriov-setup.sh ${GPU} 1 vfio-pci`],
  ['sriov-server', `./sriov-macs.sh ${GPU} 1`],
])('finds no error on %s in the example %s', async (machine, command) => {
  const { scenarios, findings } = await check(guarded(command), { machine, cwd: join(ROOT, 'examples') });
  expect(scenarios).toBeGreaterThan(8);
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
});
