// What people's bug reports show of drivers and their modules.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { scratchDirectory } from '../support/cli.js';
import { type InProcessOptions, scriptInProcess } from '../support/in-process.js';
import { CONTROL, machineOf, outcome } from './support.js';

const CARD = '0000:01:00.0';

/** Runs a script on a machine of these keys, and gives all that it prints. */
async function printedOn(keys: object, script: string, options?: InProcessOptions) {
  const path = join(scratchDirectory(), 'machine.json');
  writeFileSync(path, JSON.stringify({ version: 1, ...keys }));
  return (await scriptInProcess(`exec 2>&1; cd /sys/bus/pci/devices; ${script}`, { machine: path, ...options })).stdout;
}

test('a busy device holds the module of its driver', async () => {
  const script = `modprobe -r vfio-pci; echo $?; rmmod vfio-pci; echo > /sys/${CONTROL}/devices/${CARD}/faults
    modprobe -r vfio-pci; echo $?`;
  expect(await printedOn({ devices: [{ type: 'nic', driver: 'vfio-pci', faults: ['busy'] }] }, script)).toBe(
    'modprobe: FATAL: Module vfio_pci is in use.\n1\nrmmod: ERROR: Module vfio_pci is in use\n0\n',
  );
});

test('lockdown stops setpci', async () => {
  const script = `setpci -s ${CARD} COMMAND=0:4; setpci -s ${CARD} COMMAND`;
  expect(await printedOn({ devices: [{ type: 'nic' }] }, script, { cmdline: 'lockdown=confidentiality' })).toMatch(
    /write failed: Operation not permitted\n0406\n$/,
  );
});

describe('mediated devices', () => {
  const mdev = [{ id: 'half', name: 'Half a card', description: 'Half of everything', instances: 2 }];
  const drivers = [{ name: 'slicer', mdev }];
  const devices = [{ type: 'gpu', driver: 'slicer' }];
  const TYPE = 'mdev_supported_types/slicer-half';
  const uuid = (number: number) => `83b8f4f2-509f-382f-3c1e-e6bfe0fa100${number}`;

  test('are made until the instances run out, and go with the driver', async () => {
    const { host, card } = await machineOf(devices, { drivers });
    const results = [];
    for (const text of ['nonsense', uuid(1), uuid(1), uuid(2), uuid(3)])
      results.push(await outcome(card.echo(`${TYPE}/create`, text)));
    expect(results).toEqual(['EINVAL', 'ok', 'EEXIST', 'ok', 'EUSERS']);
    expect(await host.machine.list('bus/mdev/devices')).toEqual([uuid(1), uuid(2)]);
    await card.echo(`${uuid(1)}/remove`, 1);
    expect(await card.cat(`${TYPE}/available_instances`)).toBe('1');
    await card.unbind();
    expect(await host.machine.list('bus/mdev/devices')).toEqual([]);
  });

  test("Debian's mdevctl lists, starts and stops them", async () => {
    const script = `mkdir -p /etc/mdevctl.d/scripts.d/{callouts,notifiers}; mdevctl types
      mdevctl start -u ${uuid(1)} -p ${CARD} -t slicer-half; mdevctl list; mdevctl stop -u ${uuid(1)}; mdevctl list`;
    expect((await printedOn({ devices, drivers }, script, { isolate: true })).trim().split(/\n\s*/)).toEqual([
      CARD,
      'slicer-half',
      'Available instances: 2',
      'Device API: vfio-pci',
      'Name: Half a card',
      'Description: Half of everything',
      `${uuid(1)} ${CARD} slicer-half manual`,
    ]);
  });
});

test('with slow-probe the driver binds at once, and the interface comes late', async () => {
  const { host, card } = await machineOf([{ type: 'nic' }]);
  await card.unbind();
  await card.fault('slow-probe ms=60000\nslow-write file=msi_bus ms=60000');
  await host.echo('bus/pci/drivers_probe', CARD);
  expect(await card.ls()).toContain('driver');
  expect(await card.ls()).not.toContain('net');
  await card.echo('msi_bus', 1);
  await expect.poll(() => card.ls('net')).toHaveLength(1);
});

test.each([
  ['nvme', 'ENODEV'],
  ['e1000e', 'EIO'],
  ['vfio-pci', 'ok'],
])('with a BAR that has no address, binding %s gives %s', async (driver, result) => {
  const withBar = (size: string) => ({ id: '1234:0001', class: '058000', express: true, bars: { 0: size } });
  const { host, card, again } = await machineOf([{ type: 'root-port', devices: [withBar('1M')] }]);
  await host.control('load', driver);
  await host.control('reprogram', `${CARD} ${JSON.stringify(withBar('16M'))}`);
  await again(card);
  await card.echo('driver_override', driver);
  expect(await outcome(host.echo(`bus/pci/drivers/${driver}/bind`, CARD))).toBe(result);
});

test('modules.alias has the line by which a tool finds the VFIO driver for any device', async () => {
  const { host } = await machineOf([{ type: 'nic' }]);
  expect(await host.cat(`${CONTROL}/modules.alias`)).toContain('alias vfio_pci:v*d*sv*sd*bc*sc*i* vfio_pci');
});

describe('a driver of the machine', () => {
  const devices = [{ type: 'nic', driver: 'own' }];

  test('has its files for as long as it has the device', async () => {
    const files = { serial: 'A17', 'tuning/level': { value: '3', writable: true } };
    const { host, card } = await machineOf(devices, { drivers: [{ name: 'own', files }] });
    await card.echo('tuning/level', 5);
    expect([await card.cat('serial'), await card.cat('tuning/level')]).toEqual(['A17', '5']);
    expect(await outcome(card.echo('serial', 'B'))).toBe('EACCES');
    await card.unbind();
    expect(await outcome(card.cat('serial'))).toBe('ENOENT');
    await host.echo('bus/pci/drivers_probe', CARD);
    expect(await card.cat('tuning/level')).toBe('3');
  });

  test('adds its files to those of a class device, which faults can name too', async () => {
    const files = { 'net/enp1s0/phys_port_name': 'p0' };
    const { host, card } = await machineOf(devices, { drivers: [{ name: 'own', creates: 'net', files }] });
    const values = () => Promise.all(['phys_port_name', 'mtu'].map((name) => host.cat(`class/net/enp1s0/${name}`)));
    await card.echo('net/enp1s0/mtu', 1400);
    expect(await values()).toEqual(['p0', '1400']);
    await card.unbind();
    await host.echo('bus/pci/drivers_probe', CARD);
    expect(await values()).toEqual(['p0', '1500']);
    await card.fault('failed-write file=net/enp1s0/mtu errno=EIO');
    expect(await outcome(host.echo('class/net/enp1s0/mtu', 1400))).toBe('EIO');
  });

  test.each([
    [{ vendor: 'x' }, "'vendor' is the kernel's own"],
    [{ 'power/extra': 'x' }, "'power' is the kernel's own"],
    [['temperature'], 'expected a mapping, got a list'],
  ])('cannot have the files %j', async (files, message) => {
    await expect(machineOf(devices, { drivers: [{ name: 'own', files }] })).rejects.toThrow(message);
  });

  test('holds the modules that it needs', async () => {
    const { host } = await machineOf(devices, { drivers: [{ name: 'own', needs: ['own_core'] }] });
    expect(await host.machine.list('module/own_core/holders')).toEqual(['own']);
    expect(await outcome(host.control('unload', 'own_core'))).toBe('EBUSY');
    await host.control('unload', 'own');
    await host.control('unload', 'own_core');
  });
});

test('the name of an interface that comes late is known for a simulated one at once', async () => {
  const { host, card } = await machineOf([{ type: 'nic', faults: ['slow-probe ms=60000'] }]);
  expect(await card.ls()).not.toContain('net');
  expect(await host.cat('kernel/debug/pcisim/net/names')).toBe('enp1s0');
});

test('pcisim.missing_module takes a module out of the index', async () => {
  const script = 'modprobe vfio-pci; modprobe pci-stub; echo $?';
  expect(
    await printedOn({ devices: [{ type: 'nic' }] }, script, { cmdline: 'pcisim.missing_module=vfio-pci' }),
  ).toMatch(/^modprobe: FATAL: Module vfio-pci not found in directory .*\n0\n$/);
});
