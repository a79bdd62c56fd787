// Tests the two scripts from vitest, where a test can also look at the machine and at what the script did to it.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { type SimulatedMachine, mount } from 'pcisim';
import { describe, expect, it } from 'vitest';

const script = (name: string) => fileURLToPath(new URL(name, import.meta.url));

const driverOf = async (machine: SimulatedMachine, address: string) =>
  basename(await machine.readlink(`bus/pci/devices/${address}/driver`));

describe('gpu-passthrough.sh', () => {
  const [GPU, AUDIO] = ['0000:01:00.0', '0000:01:00.1'];
  const attach = [script('gpu-passthrough.sh'), 'attach', GPU];

  it('resets the GPU only once its whole group is on vfio-pci', async () => {
    await using machine = await mount({ machine: 'desktop' });
    const { status, stdout } = await machine.run(attach);

    expect(status).toBe(0);
    expect(stdout).toMatch(/^ready: \/dev\/vfio\/\d+$/m);
    expect([await driverOf(machine, GPU), await driverOf(machine, AUDIO)]).toEqual(['vfio-pci', 'vfio-pci']);
    const files = (await machine.trace()).map(({ path }) => basename(path));
    expect(files.indexOf('reset')).toBeGreaterThan(files.lastIndexOf('drivers_probe'));
  });

  it('gives everything back if vfio-pci refuses the audio function', async () => {
    await using machine = await mount();
    const before = [await driverOf(machine, GPU), await driverOf(machine, AUDIO)];
    await machine.addFault(AUDIO, 'failed-probe driver=vfio-pci errno=EINVAL');

    expect(await machine.run(attach)).toMatchObject({ status: 1, stderr: `error: vfio-pci did not take ${AUDIO}\n` });
    expect([await driverOf(machine, GPU), await driverOf(machine, AUDIO)]).toEqual(before);
  });
});

describe('sriov-setup.sh', () => {
  const NIC = '0000:01:00.0';

  it('tries again when the first write gives ENOSPC', async () => {
    const faults = [`${NIC}=failed-write file=sriov_numvfs errno=ENOSPC times=1`];
    await using machine = await mount({ machine: 'sriov-server', faults });
    const { status } = await machine.run([script('sriov-setup.sh'), NIC, '4'], { env: { RETRY_DELAY: '0' } });

    expect(status).toBe(0);
    const writes = (await machine.trace()).filter(({ path }) => path.endsWith('/sriov_numvfs'));
    expect(writes.map(({ errno }) => errno)).toEqual(['ENOSPC', null]);
    expect(existsSync(`${machine.root}/bus/pci/devices/${NIC}/virtfn3`)).toBe(true);
  });

  it('changes the count of a NIC that has VFs already', async () => {
    await using machine = await mount({ machine: 'sriov-server' });
    await machine.write(`bus/pci/devices/${NIC}/sriov_numvfs`, '2');
    const { stdout } = await machine.run([script('sriov-setup.sh'), NIC, '3', 'vfio-pci']);

    expect(stdout.match(/ vfio-pci$/gm)).toHaveLength(3);
  });
});
